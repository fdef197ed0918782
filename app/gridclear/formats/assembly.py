"""Puts a case together from a network and the files that go with it."""

from collections.abc import Sequence

from gridclear.case import parse_part
from gridclear.case.load import Load
from gridclear.case.offers import Offers
from gridclear.errors import InputError, some_of
from gridclear.formats.detection import NETWORKS, File, identify, read_network
from gridclear.formats.draft import Draft, Imported
from gridclear.formats.json_text import parse_json
from gridclear.formats.powsybl.model import load, suffix_of
from gridclear.formats.powsybl.reader import read_model
from gridclear.formats.psse import add_contingencies
from gridclear.formats.pypsa import pypsa_files, read_pypsa
from gridclear.formats.rts_gmlc import is_rts_gmlc, read_rts_gmlc
from gridclear.formats.rts_gmlc.folder import Files
from gridclear.formats.source import Settings, Source
from gridclear.formats.tables import layouts
from gridclear.formats.tables.choices import OWN, apply_choices
from gridclear.formats.tables.combining import Tables, apply_tables, sort_sheets
from gridclear.formats.tables.old_workbook import XLS_MAGIC, old_workbook_sheets
from gridclear.formats.tables.sheets import Sheet, csv_sheet, workbook_sheets

_ROLES = {"offers": layouts.UNITS, "load": layouts.LOADS, "contingencies": layouts.CONTINGENCIES}
_DOCUMENTS = (".md", ".pdf", ".png", ".jpg", ".html", ".docx", ".sub", ".mon", ".dyr", ".sav")
_FORMATS = (
    "a case in JSON, MATPOWER, PSS/E RAW, CGMES, XIIDM, UCTE, PyPSA, PGLib-UC, UnitCommitment.jl, "
    "an RTS-GMLC folder, or tables that include `buses`"
)


def assemble(
    name: str, main: Files, extras: dict[str, list[Source]], settings: Settings
) -> Imported:
    """`extras` holds the files given as `offers`, `load` or `contingencies`."""
    warnings: list[str] = []
    is_rts = is_rts_gmlc(main)
    model, main = (None, main) if is_rts else _model_among(name, main, warnings)
    files = [] if is_rts else _identify_all(main, settings, warnings, bool(extras or model))
    given = {
        role: [identify(source, settings.encoding, warnings, is_alone=False) for source in sources]
        for role, sources in extras.items()
    }
    as_written = {role: _sheets(some, warnings) for role, some in ({OWN: files} | given).items()}
    sheets = apply_choices(as_written, settings, warnings)
    tables = sort_sheets(sheets[OWN], warnings)
    if is_rts:
        draft = read_rts_gmlc(name, main, settings, warnings)
    elif model is not None:
        if others := [file.source.name for file in files if file.kind in NETWORKS]:
            raise InputError.at(name, f"holds more than one case: a model, and {some_of(others)}")
        draft = model
    else:
        draft = _network(
            name,
            files,
            tables,
            warnings,
            bool(extras or tables or len(files) > 1 or settings.as_dispatched),
        )
    if settings.phase_shifters:
        _free_shifters(draft)
    is_cut = bool(tables) and apply_tables(draft, tables, settings)
    outages = [file for file in files if file.kind == "con"]
    given_tables: Tables = {}
    for role, some in given.items():
        kinds = {file.kind for file in some}
        if role == "contingencies" and kinds == {"con"}:
            outages = some
            draft.empty("network.contingencies")
        elif role != "contingencies" and kinds == {"json"} and len(some) == 1:
            _replace_part(draft, role, some[0])
        else:
            given_tables |= _tables_for(role, some, sheets[role], warnings)
    if settings.load_column and layouts.LOADS not in tables | given_tables:
        raise InputError.at("load_column", "chooses from a table of load, and there is none")
    is_cut |= bool(given_tables) and apply_tables(draft, given_tables, settings)
    if (settings.date or settings.hours) and not (is_cut or is_rts):
        message = "`date` and `hours` choose from an RTS-GMLC folder or a series of load"
        raise InputError.at(name, f"{message}, and there is neither")
    if settings.zone and not (is_cut or is_rts):
        draft.warn("`timezone` has no effect: it is for the times in an RTS-GMLC folder or a table")
    if settings.as_dispatched:
        draft.keep_outputs()
    for file in outages:
        add_contingencies(draft, file.source, file.text)
    if draft.units_always_on and draft.data["horizon"]["periods"] > 1:
        units = [u["id"] for u in draft.records("offers.generators") if u.get("commitment") == "on"]
        draft.warn("it describes one hour, so these units stay on in every period", units)
    return draft.finish()


def _model_among(name: str, main: Files, warnings: list[str]) -> tuple[Draft | None, Files]:
    """What another library must read, if there is any such thing, and the other files."""
    files = {path: read() for path, read in main.items()}
    if networks := pypsa_files(files):
        draft, used = read_pypsa(name, networks, warnings), set(networks)
    elif suffixes := {path: suffix for path in files if (suffix := suffix_of(files[path]))}:
        model = load(name, [files[path] for path in suffixes], min(suffixes.values()))
        draft, used = read_model(name, model, warnings)[0], set(suffixes)
    else:
        return None, main
    return draft, {path: read for path, read in main.items() if path not in used}


def _free_shifters(draft: Draft) -> None:
    if not draft.shift_ranges:
        draft.warn("`phase_shifters` has no effect: no transformer here controls its angle")
    for branch in draft.records("network.branches"):
        branch |= draft.shift_ranges.get(branch["id"], {})


def _identify_all(
    main: Files, settings: Settings, warnings: list[str], has_extras: bool
) -> list[File]:
    files, is_alone = [], len(main) == 1 and not has_extras
    for path, read in main.items():
        leaf = path.lower().rpartition("/")[2]
        if len(main) > 1 and (leaf.endswith(_DOCUMENTS) or leaf.startswith(("readme", "licen"))):
            warnings.append(f"{path}: is not read")
        else:
            files.append(identify(read(), settings.encoding, warnings, is_alone))
    return files


def _sheets(files: Sequence[File], warnings: list[str]) -> list[Sheet]:
    sheets = [csv_sheet(file.source, file.text) for file in files if file.kind == "csv"]
    for file in files:
        if file.kind == "workbook":
            read = (
                old_workbook_sheets if file.source.data.startswith(XLS_MAGIC) else workbook_sheets
            )
            sheets += read(file.source, warnings)
    return sheets


def _network(
    name: str, files: list[File], tables: Tables, warnings: list[str], to_be_changed: bool
) -> Draft:
    networks = [file for file in files if file.kind in NETWORKS]
    if len(networks) > 1:
        names = some_of([file.source.name for file in networks])
        raise InputError.at(name, f"holds more than one case: {names}")
    if networks:
        for layout, sheets in tables.items():
            warnings.append(f"{sheets[0].place}: replaces the network file's {layout.name}")
        return read_network(networks[0], warnings, to_be_changed)
    if layouts.BUSES not in tables:
        raise InputError.at(name, f"holds no network. Expected {_FORMATS}")
    return Draft(name, {"name": Source(name, b"").stem, "horizon": {}}, warnings)


def _tables_for(role: str, files: list[File], sheets: list[Sheet], warnings: list[str]) -> Tables:
    for file in files:
        if file.kind not in ("csv", "workbook"):
            raise file.source.error(f"is not a table of {role}")
    tables = sort_sheets(sheets, warnings, _ROLES[role])
    if not any(len(sheet.rows) > 1 for some in tables.values() for sheet in some):
        raise InputError.at(files[0].source.name if files else role, f"holds no rows of {role}")
    return tables


def _replace_part(draft: Draft, role: str, file: File) -> None:
    document = parse_json(file.source, file.text)
    if isinstance(document, dict) and role in document:  # a whole case
        document = document[role]
    model = Offers if role == "offers" else Load
    part = parse_part(model, document, f"{file.source.name}, {role}").model_dump(mode="json")
    if role == "offers":
        draft.unpriced, draft.units_always_on = {}, False
    for name, records in part.items():
        if isinstance(records, dict):
            draft.data.setdefault(role, {})[name] = records
            continue
        draft.empty(f"{role}.{name}")
        for i, record in enumerate(records):
            draft.add(f"{role}.{name}", record, f"{file.source.name}, {role}.{name}[{i}]")

"""Reads files in other formats for the service. As in `intake`, this runs in a capped child."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from gridclear.case import with_options
from gridclear.case.checks import case_warnings, check_case, check_options
from gridclear.formats import Imported, Source, read_sources
from gridclear.jobs.limits import check_size
from gridclear.jobs.requests import decoded, idempotency_of, stored_case
from gridclear.resources import PARTS, CheckedCase, ImportedCase, storable
from gridclear.settings import Settings
from gridclear.store import parts
from gridclear.store.database import Database


@dataclass(frozen=True)
class Upload:
    """A case in some other format, with the files and settings that go with it."""

    file: Source
    companions: Mapping[str, Any]
    """The `offers`, `load` and `contingencies` Sources that came with it."""
    reading: Mapping[str, Any]
    """What the files do not say about themselves, as keywords of `read_sources`."""
    name: str | None = None
    options: str | None = None
    """JSON, to set over the case's own."""

    @property
    def size(self) -> int:
        return sum(len(source.data) for source in (self.file, *self.companions.values()))


def import_files(
    database: Database, settings: Settings, upload: Upload, idempotency_key: str | None = None
) -> ImportedCase:
    imported = _read(upload, settings)
    case, warnings = imported.case, imported.warnings
    documents = {k: getattr(case, k).model_dump_json(exclude_defaults=True) for k in PARTS}
    # Marked with a character that no key has, to keep it apart from the keys of single parts.
    key = idempotency_key and f"import\t{idempotency_key}"
    once = idempotency_of(key, "import", [documents, case.model_dump_json(exclude=set[str](PARTS))])
    with database.transaction() as connection:
        ids = {
            k: parts.add(connection, k, text, warnings=warnings, idempotency=once)
            for k, text in documents.items()
        }
    return ImportedCase(
        **dict(stored_case(case, ids, warnings)),
        overview=imported.overview,
        left_to_a_preset=sorted(case.options.left_to_a_preset),
    )


def check_files(_: Database, settings: Settings, upload: Upload) -> CheckedCase:
    imported = _read(upload, settings)
    case = imported.case
    return CheckedCase(
        **case.model_dump(mode="json", include={"name", "horizon", "options"}),
        overview=imported.overview,
        warnings=[*imported.warnings, *case_warnings(case, check_case(case))],
    )


def _read(upload: Upload, settings: Settings) -> Imported:
    imported = read_sources(upload.file, **upload.companions, **upload.reading)
    case = imported.case
    check_size(case, settings.max_element_periods)
    if upload.options:
        changes = decoded(upload.options.encode(errors="replace"), settings, "options")
        check_options(case := with_options(case, changes), imported.case)
    if upload.name:
        case = case.model_copy(update={"name": storable(upload.name)})
    return replace(imported, case=case, warnings=storable(imported.warnings))

"""Recognises a model's files, and has pypowsybl load them."""

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

from gridclear.errors import InputError, some_of
from gridclear.formats.extras import imported
from gridclear.formats.source import Source

_SIGNS = {
    "xiidm": re.compile(
        rb"<(?:\w+:)?network\s[^>]*(?:powsybl\.org|itesla_project\.eu)/schema/iidm"
    ),
    "xml": re.compile(rb"<rdf:RDF\s[^>]*(?:iec\.ch/TC57|cim\.ucaiug\.io)"),
    "uct": re.compile(rb"\A(?:\xef\xbb\xbf)?\s*##C \d{4}\.\d\d\.\d\d"),
}
_PARAMETERS = {"iidm.import.cgmes.cgm-with-subnetworks": "false"}
_PROFILES = {
    "EQ": re.compile(rb":(?:ACLineSegment|PowerTransformerEnd)\.x>"),
    "SSH": re.compile(rb"SteadyStateHypothesis"),
}
_EQUIPMENT = re.compile(rb"Model\.profile>[^<]*Equipment")
_DEFINED = re.compile(rb'rdf:(?:ID="|about="(?:#|urn:uuid:))_?([^"]+)"')
_NAMED = re.compile(
    rb"(?:Terminal\.ConnectivityNode|\.BaseVoltage)"
    rb'\s+rdf:resource="(?:#|urn:uuid:)_?([^"]+)"'
)
_WHOLE_SET = "A CGMES model needs its EQ and SSH files and its boundary set, in one zip or folder"


def suffix_of(source: Source) -> str | None:
    """That by which pypowsybl knows its format. None if it is no such model."""
    head = source.data[:20_000].replace(b"\0", b"")
    return next((suffix for suffix, sign in _SIGNS.items() if sign.search(head)), None)


def load(name: str, files: Sequence[Source], suffix: str) -> Any:
    """The files are zipped in memory, under names of our own."""
    pypowsybl, archive = imported("pypowsybl", name), io.BytesIO()
    if suffix != "xml" and len(files) > 1:
        raise InputError.at(name, f"holds more than one model: {files[0].name}, {files[1].name}")
    if suffix == "xml":
        _require_a_whole_set(name, files)
    with zipfile.ZipFile(archive, "w") as writing:
        for i, file in enumerate(files):
            writing.writestr(f"model{f'_{i}' * (suffix == 'xml')}.{suffix}", file.data)
    try:
        return pypowsybl.network.load_from_binary_buffer(archive, _PARAMETERS)
    except pypowsybl.PyPowsyblError as error:
        reason = " ".join(str(error).split())[:300]
        raise InputError.at(name, f"is broken or incomplete: {reason}") from None


def _require_a_whole_set(name: str, files: Sequence[Source]) -> None:
    """pypowsybl would make up what is missing, or fail with no word of it."""
    for profile, sign in _PROFILES.items():
        if not any(sign.search(file.data) for file in files):
            raise InputError.at(name, f"has no {profile} file. {_WHOLE_SET}")
    equipment = [file.data for file in files if _EQUIPMENT.search(file.data)]
    defined, named = (
        {id for data in equipment for id in sign.findall(data)} for sign in (_DEFINED, _NAMED)
    )
    if lacking := sorted(id.decode(errors="replace") for id in named - defined):
        what = f"names nodes or base voltages that it lacks ({some_of(lacking, 3)})"
        raise InputError.at(name, f"{what}, so its boundary set is missing. {_WHOLE_SET}")


def rows(model: Any, table: str) -> list[Any]:
    """Of one of pypowsybl's tables, each with its `id`."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        frame = getattr(model, f"get_{table}")(all_attributes=True)
    return list(frame.reset_index().itertuples(index=False))

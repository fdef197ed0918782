"""The two ways in: files in memory, as a server has them, and files on disk."""

import datetime
import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Literal, TypedDict, Unpack

from gridclear.case.fields import MAX_PERIODS
from gridclear.case.parsing import collection_paused
from gridclear.errors import InputError
from gridclear.formats.archives import MAX_ENTRIES, is_clutter, unpack
from gridclear.formats.assembly import assemble
from gridclear.formats.draft import Imported
from gridclear.formats.rts_gmlc import is_rts_gmlc
from gridclear.formats.rts_gmlc.folder import Files
from gridclear.formats.source import Settings, Source

_RTS_SERIES = "timeseries_data_files"


class ReadingKeywords(TypedDict, total=False):
    """The fields of `Settings`."""

    date: datetime.date | None
    hours: int | None
    timezone: str | None
    encoding: str | None
    decimal: Literal["point", "comma"] | None
    date_order: Literal["dmy", "mdy"] | None
    load_column: str | None
    columns: Mapping[str, str] | None
    where: Mapping[str, str] | None
    phase_shifters: bool | None
    as_dispatched: bool | None


def read_sources(
    main: Source,
    *,
    offers: Source | None = None,
    load: Source | None = None,
    contingencies: Source | None = None,
    **settings: Unpack[ReadingKeywords],
) -> Imported:
    """A case from files in memory, told apart by content. No path is ever opened."""
    given = {"offers": offers, "load": load, "contingencies": contingencies}
    extras = {role: unpack(source) for role, source in given.items() if source}
    return _read(main.name, _in_memory(main), extras, Settings(**settings))


def read_case(
    path: Path | str,
    *,
    offers: Path | str | None = None,
    load: Path | str | None = None,
    contingencies: Path | str | None = None,
    **settings: Unpack[ReadingKeywords],
) -> Imported:
    """A case from files or folders on disk."""
    given = {"offers": offers, "load": load, "contingencies": contingencies}
    extras = {
        role: sources_on_disk(Path(extra)) for role, extra in given.items() if extra is not None
    }
    return _read(str(path), _on_disk(Path(path)), extras, Settings(**settings))


def sources_on_disk(path: Path) -> list[Source]:
    """The files in a folder or an archive, or the file itself."""
    return [read() for read in _on_disk(path).values()]


def _read(name: str, main: Files, extras: dict[str, list[Source]], settings: Settings) -> Imported:
    if settings.hours is not None and not 1 <= settings.hours <= MAX_PERIODS:
        raise InputError.at("hours", f"must be from 1 to {MAX_PERIODS}")
    if settings.date is not None and not 1900 < settings.date.year < 2200:
        raise InputError.at("date", "must be between the years 1900 and 2200")
    with collection_paused():
        return assemble(name, main, extras, settings)


def _in_memory(source: Source) -> Files:
    inside = unpack(source)
    files = {file.name: file for file in inside}
    if len(files) < len(inside):
        raise source.error("holds two files with the same name")
    return {name: partial(files.__getitem__, name) for name in files}


def _on_disk(path: Path) -> Files:
    if not path.is_dir():
        return _in_memory(_file(path))
    files = _folder(path)
    if not is_rts_gmlc(files):
        return {name: read for each in files.values() for name, read in _in_memory(each()).items()}
    # RTS-GMLC keeps its series beside its `SourceData` folder, which is the one that people name.
    series = path.resolve().parent / _RTS_SERIES
    return _folder(path.resolve()) | _folder(series) if series.is_dir() else files


def _folder(folder: Path) -> dict[str, partial[Source]]:
    files = {}
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not is_clutter(name))
        for path in (Path(parent, name) for name in sorted(names) if not is_clutter(name)):
            files[path.as_posix()] = partial(_file, path)
        if len(files) > MAX_ENTRIES:
            raise InputError.at(str(folder), f"holds more than {MAX_ENTRIES:,} files")
    return files


def _file(path: Path) -> Source:
    try:
        return Source(str(path), path.read_bytes())
    except OSError as error:
        raise InputError.at(str(path), f"cannot be read: {error.strerror}") from None

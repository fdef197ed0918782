"""Opens gzip and zip in memory, within limits. No entry is ever written to disk."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

from gridclear.formats.source import Source

MAX_UNPACKED_BYTES = 512 * 2**20
MAX_ENTRIES = 2000
_MAX_NESTING = 3
_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    OSError,
    EOFError,
    ValueError,
    NotImplementedError,
    OverflowError,
)


def unpack(source: Source) -> list[Source]:
    """The files inside `source`, or else itself. A workbook stays whole."""
    return list(_Unpacker().files(source, depth=0))


def is_workbook(source: Source) -> bool:
    """Of a file that `unpack` gave, which opens every other kind of zip."""
    return source.data.startswith(_ZIP)


def is_clutter(path: str) -> bool:
    """What operating systems and spreadsheets leave beside the user's files."""
    return any(
        part.startswith((".", "~$", "__MACOSX")) or part.lower() in ("thumbs.db", "desktop.ini")
        for part in path.split("/")
        if part not in (".", "..")
    )


class _Unpacker:
    """Counts bytes and entries across all levels, so that nesting cannot multiply the limits."""

    def __init__(self) -> None:
        self._bytes_left = MAX_UNPACKED_BYTES
        self._entries_left = MAX_ENTRIES

    def files(self, source: Source, depth: int) -> Iterator[Source]:
        if not source.data.startswith((_GZIP, *_ZIP)):
            yield source
            return
        if depth == _MAX_NESTING:
            raise source.error(f"archives are nested more than {_MAX_NESTING} deep")
        try:
            inside = self._gunzip(source) if source.data.startswith(_GZIP) else self._unzip(source)
        except _DAMAGE as error:
            raise source.error(f"the archive is damaged or cut short ({error})") from None
        for file in inside:
            yield from [file] if file is source else self.files(file, depth + 1)

    def _gunzip(self, source: Source) -> list[Source]:
        with gzip.GzipFile(fileobj=io.BytesIO(source.data)) as stream:
            return [Source(source.name.removesuffix(".gz"), self._read(source, stream))]

    def _unzip(self, source: Source) -> list[Source]:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            self._entries_left -= len(archive.infolist())
            if self._entries_left < 0:
                raise source.error(f"holds more than {MAX_ENTRIES:,} entries")
            files = [
                self._entry(source, archive, entry)
                for entry in archive.infolist()
                if not entry.filename.endswith("/")
            ]
            names = archive.namelist()
        if "mimetype" in names and "content.xml" in names:
            raise source.error("is an OpenDocument file; save it as .xlsx or CSV")
        if "[Content_Types].xml" in names:
            return [source]
        return [file for file in files if not is_clutter(file.name.removeprefix(source.name))]

    def _entry(self, source: Source, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Source:
        if entry.flag_bits & 1:
            raise source.error("is protected by a password")
        # zipfile inflates the other methods a whole block at a time, whatever size is asked for.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise source.error("uses a compression method other than deflate; zip it again")
        with archive.open(entry) as stream:
            path = entry.filename.replace("\\", "/")
            return Source(f"{source.name}/{path}", self._read(source, stream))

    def _read(self, source: Source, stream: IO[bytes] | gzip.GzipFile) -> bytes:
        content = io.BytesIO()
        while chunk := stream.read(2**20):
            self._bytes_left -= content.write(chunk)
            if self._bytes_left < 0:
                raise source.error(f"unpacks to more than {MAX_UNPACKED_BYTES // 2**20} MB")
        return content.getvalue()

"""Tables that come packed, as gzip or zip."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO

from skillmix.checks.faults import quoted, suggestion
from skillmix.files.text import refuse

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}
_MOST_FILES, _PIECE_BYTES = 20, 2**24


def unpacked(path: Path, content: bytes, only: str | None, most_bytes: int) -> Iterator[tuple[str, bytes]]:
    """Each file's name and content. What is not packed, or is alone in its archive, has no name."""
    try:
        if content.startswith(_GZIP):
            yield "", _read(path, gzip.GzipFile(fileobj=io.BytesIO(content)), most_bytes)
        elif content.startswith(_ZIP) and zipfile.is_zipfile(io.BytesIO(content)):
            yield from _members(path, content, only, most_bytes)
        else:
            yield "", content
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        raise refuse(path, f"cannot be unpacked ({error}); pack it again, without a password") from None


def _members(path: Path, content: bytes, only: str | None, most_bytes: int) -> Iterator[tuple[str, bytes]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            yield "", content
            return
        files = [
            part
            for part in archive.infolist()
            if not part.is_dir() and not PurePosixPath(part.filename).name.startswith(".")
        ]
        names = [part.filename for part in files]
        if only and len(files) > 1 and only not in names:
            raise refuse(path, f"has no file {quoted(only)}; {suggestion(only, names)}")
        files = [part for part in files if part.filename == only] or files
        if not 0 < len(files) <= _MOST_FILES:
            raise refuse(path, f"holds {len(files):,} files; pack one table, or choose it with --sheet")
        if sum(part.file_size for part in files) > most_bytes:
            raise refuse(path, f"unpacks to more than the limit of {most_bytes // 2**20:,} MiB")
        for part in files:
            yield part.filename * (len(names) > 1), _read(path, archive.open(part), most_bytes)


def _read(path: Path, file: IO[bytes] | gzip.GzipFile, most_bytes: int) -> bytes:
    """Measures first, so that a small file which unpacks without end fills no memory."""
    with file:
        while file.read(_PIECE_BYTES):
            if file.tell() > most_bytes:
                raise refuse(path, f"unpacks to more than the limit of {most_bytes // 2**20:,} MiB")
        file.seek(0)
        return file.read()

"""This module unpacks tables that come as gzip or zip files."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO

from skillmix.checks.faults import InvalidInput, quoted, suggestion
from skillmix.files.text import file_error

UNPACKING_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
_GZIP_SIGNATURE = b"\x1f\x8b"
_ZIP_SIGNATURE = b"PK\x03\x04"
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}  # a zip file with one of these is a workbook
_MAX_FILES = 20  # in one archive, as each is searched for a header
_CHUNK_BYTES = 2**24  # held in memory at a time while a file is measured


def unpack(path: Path, content: bytes, chosen_file: str | None, max_bytes: int) -> Iterator[tuple[str, bytes]]:
    """Yield each file's name and content. The name is empty if the file is not packed, or is alone in its archive."""
    try:
        if content.startswith(_GZIP_SIGNATURE):
            yield "", _read_within_limit(path, gzip.GzipFile(fileobj=io.BytesIO(content)), max_bytes)
        elif content.startswith(_ZIP_SIGNATURE) and zipfile.is_zipfile(io.BytesIO(content)):
            yield from _unzip(path, content, chosen_file, max_bytes)
        else:
            yield "", content
    except UNPACKING_ERRORS as error:
        raise file_error(path, f"cannot be unpacked ({error}); pack it again, without a password") from None


def _unzip(path: Path, content: bytes, chosen_file: str | None, max_bytes: int) -> Iterator[tuple[str, bytes]]:
    """Yield the chosen file of a zip archive, or else all that are not hidden. A workbook is yielded whole."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if _WORKBOOK_MEMBERS.intersection(archive.namelist()):
            yield "", content
            return
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
        ]
        names = [member.filename for member in members]
        if chosen_file in names:
            members = [member for member in members if member.filename == chosen_file]
        elif chosen_file and len(members) > 1:
            raise file_error(path, f"has no file {quoted(chosen_file)}; {suggestion(chosen_file, names)}")
        if not 0 < len(members) <= _MAX_FILES:
            raise file_error(
                path, f"holds {len(members):,} files; pack one table, or choose it with --sheet", settings=["--sheet"]
            )
        if sum(member.file_size for member in members) > max_bytes:
            raise _too_large_error(path, max_bytes)
        for member in members:
            name = member.filename if len(names) > 1 else ""
            yield name, _read_within_limit(path, archive.open(member), max_bytes)


def _read_within_limit(path: Path, file: IO[bytes] | gzip.GzipFile, max_bytes: int) -> bytes:
    """Read a packed file, measuring it first so that a small one which unpacks without end cannot fill the memory."""
    with file:
        while file.read(_CHUNK_BYTES):
            if file.tell() > max_bytes:
                raise _too_large_error(path, max_bytes)
        file.seek(0)
        return file.read()


def _too_large_error(path: Path, max_bytes: int) -> InvalidInput:
    return file_error(path, f"unpacks to more than the limit of {max_bytes // 2**20:,} MiB")

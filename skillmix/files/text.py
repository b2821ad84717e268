"""This module reads text files in whatever encoding they were saved, and writes files atomically."""

import codecs
import os
import re
import stat
import unicodedata
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

from skillmix.checks.faults import Fault, InvalidInput

_Value = TypeVar("_Value")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# An accented letter in UTF-8, or four bytes in a row beyond ASCII.
_NOT_WESTERN = re.compile(rb"\xc3[\xa0-\xbf]|[\x80-\x9f\xa1-\xff]{4}")
_SNIFFED_BYTES = 2_000  # at the start of a file, in which zero bytes are counted
_CHUNK_BYTES = 2**22  # decoded at a time, so that a large file is not held twice


def file_error(
    path: Path | str,
    message: str,
    line: int = 0,
    field: str = "",
    *,
    code: str = "invalid",
    settings: Iterable[str] = (),
) -> InvalidInput:
    """Return the error to raise for one fault in a file. `settings` must list each flag that the fault names."""
    return InvalidInput([Fault(field, message, str(path), line, code, settings=tuple(settings))])


def parsed(flag: str, text: str | None, parse: Callable[[str], _Value]) -> _Value | None:
    """Return the parsed value of a flag, or None if it was not given. Raise InvalidInput if it cannot be parsed."""
    try:
        return None if text is None else parse(text)
    except ValueError as error:
        raise InvalidInput([Fault(flag, str(error), settings=(flag,))]) from None


def read_bytes(path: Path, most: int) -> bytes:
    """Return a file's content. Raise InvalidInput if it cannot be read, or has more than `most` bytes."""
    try:
        with path.open("rb") as file:
            details = os.fstat(file.fileno())
            # A pipe does not tell its size.
            size = details.st_size if stat.S_ISREG(details.st_mode) else most + 1
            content = b"" if details.st_size > most else file.read(size)
    except OSError as error:
        raise file_error(path, f"cannot be read: {error.strerror}") from None
    if max(details.st_size, len(content)) > most:
        raise file_error(path, f"is over the limit of {most // 2**20:,} MiB")
    return content


def encoding_of(path: Path, content: bytes, given: str | None = None, has_flag: bool = False) -> str:
    """Return the encoding of a file's content, or raise InvalidInput.

    The first of these that applies decides: a byte order mark, the `given` encoding, UTF-16 by its zero bytes, UTF-8,
    and Windows-1252. `has_flag` says whether a message may suggest --encoding.
    """
    remedy = "save it as UTF-8"
    settings = []
    if has_flag:
        remedy += ", or name its code page with --encoding"
        settings = ["--encoding"]
    if encoding := _evident_encoding(content, given):
        if not _decodes(content, encoding):
            raise file_error(path, f"is not text in {encoding}; {remedy}", settings=settings)
        return encoding
    if _decodes(content, "utf-8"):
        return "utf-8"
    if not _decodes(content, "cp1252"):
        raise file_error(path, f"is not text in UTF-8, UTF-16 or Windows-1252; {remedy}", settings=settings)
    # Nearly any bytes decode as Windows-1252, so what Western text never holds must give other encodings away.
    if odd := _NOT_WESTERN.search(content):
        line = content.count(b"\n", 0, odd.start()) + 1
        raise file_error(
            path, f"mixes encodings, or is in a code page other than Windows-1252; {remedy}", line, settings=settings
        )
    return "cp1252"


def _evident_encoding(content: bytes, given: str | None) -> str | None:
    """Return the encoding that a byte order mark, the user or many zero bytes show, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    if given:
        try:
            b"\0\0\0\0".decode(given)
        except (LookupError, ValueError):
            message = "is unknown; give one such as cp1251, gbk, shift_jis or cp949"
            raise file_error("", message, field="--encoding", settings=["--encoding"]) from None
        return given
    head = content[:_SNIFFED_BYTES]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _decodes(content: bytes, encoding: str) -> bool:
    """Tell whether content is valid in an encoding, and has no NUL character."""
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        pieces = (decoder.decode(content[at : at + _CHUNK_BYTES]) for at in range(0, len(content), _CHUNK_BYTES))
        return not any("\0" in piece for piece in pieces) and not decoder.decode(b"", final=True)
    except UnicodeError:
        return False


def decode(path: Path, content: bytes) -> str:
    """Return a file's content as text, with Unix line ends and without marks at its start or end."""
    text = content.decode(encoding_of(path, content))
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def check_writable(path: Path) -> None:
    """Raise InvalidInput if a file cannot be written. Call it early, so that no work is lost to a mistyped folder."""
    if path.is_dir():
        raise file_error(path, "is a folder; name a file")
    if not path.parent.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise file_error(path, "cannot be written: it is read-only, or its folder does not exist")


def write_atomically(path: Path, content: bytes) -> None:
    """Write a file atomically, so that a reader sees the old file or the new one, and never a part."""
    if path.exists() and not path.is_file():
        path.write_bytes(content)  # a pipe or a device, which must not be replaced
        return
    path = path.resolve()
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            temporary.chmod(stat.S_IMODE(path.stat().st_mode))
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def printable(text: str) -> str:
    """Return text with escapes in place of the characters that would move a terminal's cursor, or end a line."""
    return "".join(
        repr(character)[1:-1] if unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") else character
        for character in text
    )

"""Bytes to text, however they were saved, and whole-or-nothing writing."""

import codecs
import os
import re
import stat
import unicodedata
import uuid
from collections.abc import Callable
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
_NOT_WESTERN = re.compile(rb"\xc3[\xa0-\xbf]|[\x80-\x9f\xa1-\xff]{4}")


def refuse(path: Path | str, message: str, line: int = 0, field: str = "") -> InvalidInput:
    return InvalidInput([Fault(field, message, str(path), line)])


def parsed(flag: str, text: str | None, parse: Callable[[str], _Value]) -> _Value | None:
    try:
        return None if text is None else parse(text)
    except ValueError as error:
        raise InvalidInput([Fault(flag, str(error))]) from None


def read_bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            details = os.fstat(file.fileno())
            # A pipe does not tell its size.
            size = details.st_size if stat.S_ISREG(details.st_mode) else most + 1
            content = b"" if details.st_size > most else file.read(size)
    except OSError as error:
        raise refuse(path, f"cannot be read: {error.strerror}") from None
    if max(details.st_size, len(content)) > most:
        raise refuse(path, f"is over the limit of {most // 2**20:,} MiB")
    return content


def encoding_of(path: Path, content: bytes, given: str | None = None, has_flag: bool = False) -> str:
    """The one that is marked, else the given one, UTF-16 by its zero bytes, UTF-8 if it can be, or Windows-1252."""
    marked = [encoding for mark, encoding in _BYTE_ORDER_MARKS if content.startswith(mark)]
    head, remedy = content[:2_000], "save it as UTF-8" + ", or name its code page with --encoding" * has_flag
    if not marked and given:
        try:
            b"\0\0\0\0".decode(given)
        except (LookupError, ValueError):
            raise refuse(
                "", "is unknown; give one such as cp1251, gbk, shift_jis or cp949", field="--encoding"
            ) from None
        marked = [given]
    if not marked and head.count(0) > len(head) / 4:
        marked = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    for encoding in marked[:1] or ("utf-8", "cp1252"):
        if not _decodes(content, encoding):
            continue
        # Any bytes decode as Windows-1252, so what Western text never holds must give the others away.
        if not marked and encoding == "cp1252" and (odd := _NOT_WESTERN.search(content)):
            line = content.count(b"\n", 0, odd.start()) + 1
            raise refuse(path, f"mixes encodings, or is in a code page other than Windows-1252; {remedy}", line)
        return encoding
    raise refuse(path, f"is not text in {marked[0] if marked else 'UTF-8, UTF-16 or Windows-1252'}; {remedy}")


def _decodes(content: bytes, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        pieces = (decoder.decode(content[at : at + 2**22]) for at in range(0, len(content), 2**22))
        return not any("\0" in piece for piece in pieces) and not decoder.decode(b"", final=True)
    except UnicodeError:
        return False


def decode(path: Path, content: bytes) -> str:
    text = content.decode(encoding_of(path, content))
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def check_writable(path: Path) -> None:
    """Before the work, so that none is lost to a mistyped folder."""
    if path.is_dir():
        raise refuse(path, "is a folder; name a file")
    if not path.parent.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise refuse(path, "cannot be written: it is read-only, or its folder does not exist")


def write_whole(path: Path, content: bytes) -> None:
    """A reader sees the old file or the new one, and never a part."""
    if path.exists() and not path.is_file():
        path.write_bytes(content)  # a pipe or a device, which must not be replaced
        return
    path = path.resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(stat.S_IMODE(path.stat().st_mode))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def printable(text: str) -> str:
    """Spells out what would move a terminal's cursor, or end a line."""
    return "".join(
        repr(sign)[1:-1] if unicodedata.category(sign) in ("Cc", "Cs", "Zl", "Zp") else sign for sign in text
    )

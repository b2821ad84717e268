"""This module defines the TableFile, which joins a file to the reading that the user has stated for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from skillmix.checks.faults import InvalidInput
from skillmix.files.text import check_writable, decode, file_error, read_bytes, write_atomically
from skillmix_planner.tables.layout import flag_values, with_flags
from skillmix_planner.tables.reading import Reading
from skillmix_planner.tables.reading_file import parse_reading, reading_text

if TYPE_CHECKING:
    from skillmix_planner.tables.table import InputTable

_MAX_READING_BYTES = 2**20  # far more than the widest table needs


@dataclass
class TableFile:
    """A TableFile is a file to read. It keeps the table that was opened, whose reading is shown even after a fault."""

    path: Path
    stated: Reading
    table: "InputTable | None" = None

    def overview_lines(self) -> list[str]:
        """Return what was read as a small table, in lines of text."""
        return self.table.overview.lines() if self.table and self.table.overview else []

    def reading_text(self, is_complete: bool) -> str:
        """Return the reading as YAML for the next export. Until it `is_complete`, columns without a role stay open."""
        if not self.table:
            return reading_text(self.stated, [])
        undecided = [] if is_complete else list(map(self.table.name_of, self.table.unused()))
        return reading_text(self.table.reusable_reading(ignores_unused=is_complete), undecided)


@contextmanager
def table_file(path: Path, flag_group: object) -> Iterator[TableFile]:
    """Yield a file with the reading that a group of flags states, and afterwards do what `--save-reading` says.

    After a question the reading is saved as far as it got, so that the user can finish it, but never over a file.
    """
    flags = flag_values(flag_group)
    source, target = flags.get("reading"), flags.get("save_reading")
    stated = parse_reading(source, decode(source, read_bytes(source, _MAX_READING_BYTES))) if source else Reading()
    if target:
        check_writable(target)
        if target.suffix.lower() not in (".yaml", ".yml") or target.resolve() == path.resolve():
            raise file_error(target, "is no name for a reading; give one that ends in .yaml")
        if target.exists():
            _refuse_unless_reading(target)
    file = TableFile(path, with_flags(stated, flags))
    try:
        yield file
    except InvalidInput:
        if target and not target.exists():
            write_atomically(target, file.reading_text(is_complete=False).encode())
        raise
    if target:
        write_atomically(target, file.reading_text(is_complete=True).encode())


def _refuse_unless_reading(path: Path) -> None:
    """Refuse to write over a file that holds something else, such as a centre."""
    try:
        if content := read_bytes(path, _MAX_READING_BYTES):
            parse_reading(path, decode(path, content))
    except InvalidInput:
        raise file_error(path, "is there already, and is no reading; choose another name") from None

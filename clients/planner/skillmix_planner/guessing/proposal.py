"""This module defines the Proposal, in which the guessers give roles to a table's columns."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import takewhile

from skillmix_planner.tables.reading import HANDLE_TIME_ROLES, Column
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.vocabulary import meaning_of, rank_in, role_of

WORD_BREAK = re.compile(r"[\s_:/-]+|(?<=[a-z])(?=[A-Z])")
_FEW_VALUES = 5  # so few may all differ by chance
_MIN_DISTINCT_SHARE = 0.8  # of the rows, for a column to count as an identifier
_DURATION_ROLES = (*HANDLE_TIME_ROLES, "wait", "mean_wait", "length")
_HEADER_UNITS = {
    r"ms|millisec\w*": "ms",
    r"s|se[cgk]s?|second[sie]?|secondes|seconden|segundos|sekunden": "s",
    r"m|mins?|minut[eoi][sn]?|mm:ss": "m",
    r"h|hrs?|hours?": "h",
}


class Proposal:
    """A Proposal holds the roles of a table's columns so far. It begins with those that the user stated."""

    def __init__(self, table: InputTable) -> None:
        self.table = table
        self.roles = list(table.roles)
        self.names = _without_shared_prefix(table.header)  # as they are looked up in the vocabulary

    def assign(self, columns: Iterable[int], role: str, of: str = "") -> None:
        """Give some columns a role."""
        self.roles += [(column, Column(self.table.name_of(column), role, of)) for column in columns]

    def withdraw(self, columns: list[int]) -> None:
        """Take their roles from some columns."""
        self.roles = [(index, column) for index, column in self.roles if index not in columns]

    def columns(self, *roles: str) -> list[int]:
        """Return the columns that have one of some roles."""
        return [index for index, column in self.roles if column.role in roles]

    def named_by(self, flag: str) -> list[int]:
        """Return the columns that a flag names."""
        return [index for index, column in self.roles if column.flag == flag]

    def free(self) -> list[int]:
        """Return the columns that have no role yet."""
        taken = {index for index, _ in self.roles}
        return [column for column in range(len(self.names)) if column not in taken]

    def known_role(self, column: int) -> str:
        """Return the role that a column's header has in systems.yaml, or "" if it is unknown."""
        return role_of(self.names[column])

    def headed_as(self, kind: str) -> list[int]:
        """Return the free columns whose header is listed under a kind in words.yaml, in the order of that list."""
        ranks = {column: rank_in(self.names[column], kind) for column in self.free()}
        return [column for _, column in sorted((rank, column) for column, rank in ranks.items() if rank is not None)]

    def candidates(self, role: str, among: Iterable[int] | None = None) -> list[int]:
        """Return the free columns whose header has a role in systems.yaml, and ranks first among those."""
        meanings = {column: meaning_of(self.names[column]) for column in (self.free() if among is None else among)}
        ranks = {column: meaning.rank for column, meaning in meanings.items() if meaning and meaning.role == role}
        return [column for column, rank in ranks.items() if rank == min(ranks.values())]

    def find(self, role: str, flag: str, among: Iterable[int] | None = None) -> list[int]:
        """Return the one free column that is best known for a role, or none. If several differ, ask with a flag."""
        columns = self.candidates(role, among)
        return [self.table.only_one(columns, flag)] if columns else []

    def claim(self, role: str, flag: str, among: Iterable[int] | None = None) -> None:
        """Give a role to the column that is best known for it, unless some column has the role already."""
        if not self.columns(role):
            self.assign(self.find(role, flag, among), role)

    def free_where(self, test: Callable[[str], object], share: float = 0.8) -> list[int]:
        """Return the free columns in which a share of the distinct values pass a test."""
        return [column for column in self.free() if self.holds(column, test, share)]

    def holds(self, column: int, test: Callable[[str], object], share: float = 0.8) -> bool:
        """Tell whether a share of a column's distinct values pass a test. The rest may be totals or remarks."""
        values = self.table.values(column)
        return bool(values) and sum(bool(test(value)) for value in values) >= share * len(values)

    def is_identifier(self, column: int) -> bool:
        """Tell whether a column holds a code that differs in nearly every row."""
        are_codes = self.holds(column, lambda value: re.search(r"\d", value), share=0.51)
        distinct = len(self.table.values(column))
        return are_codes and distinct > max(_MIN_DISTINCT_SHARE * len(self.table.sample), _FEW_VALUES)


@contextmanager
def proposal_for(table: InputTable) -> Iterator[Proposal]:
    """Yield a proposal, and then make it the table's reading. After a question, the reading shows how far it got."""
    proposal = Proposal(table)
    try:
        yield proposal
    finally:
        columns = [replace(column, flag="", unit=unit_of(table, index, column)) for index, column in proposal.roles]
        table.follow(replace(table.reading, columns=tuple(dict.fromkeys(columns))))


def unit_of(table: InputTable, index: int, column: Column) -> str:
    """Return the unit of a duration: as stated, or else as it ends the header or stands in a row under that."""
    if column.role not in _DURATION_ROLES or column.unit or table.reading.duration_unit:
        return column.unit
    for text in (table.header[index], f" {table.units.get(index, '')}"):
        for spelling, unit in _HEADER_UNITS.items():
            if re.search(rf"[ _(\[]({spelling})[)\]]?$", text.lower()):
                return unit
    return ""


def _without_shared_prefix(header: list[str]) -> list[str]:
    """Return headers without the words with which they all begin, as "Calls" does in CallsDateTime and CallsAHT."""
    words = [WORD_BREAK.split(name) for name in header if name]
    shared = len(list(takewhile(lambda same: len(set(same)) == 1, zip(*words, strict=False))))
    if not shared or len(words) < 2:
        return header
    short = [WORD_BREAK.split(name, maxsplit=shared)[-1] for name in header]
    return [name if role_of(name) or not role_of(rest) else rest for name, rest in zip(header, short, strict=True)]

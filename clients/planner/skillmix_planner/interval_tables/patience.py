"""The patience that a table of intervals shows by its hang-ups and mean waits."""

from dataclasses import dataclass

import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import InvalidInput
from skillmix_planner.interval_tables.columns import ColumnGroup
from skillmix_planner.tables.layout import Layout
from skillmix_planner.tables.numbers import Numbers
from skillmix_planner.tables.table import Table
from skillmix_planner.tables.vocabulary import means, role_of


@dataclass(frozen=True)
class HangUps:
    wait: int
    column: int
    kind: str  # what that column has: abandoned, answered, or the share that hung up

    @classmethod
    def of(cls, table: Table, sources: list[ColumnGroup]) -> "HangUps | None":
        kinds = {role_of(name): at for at, name in reversed(list(enumerate(table.header)))}
        for at, name in enumerate(table.header):
            if role_of(name) == "other" and means(name, "hang_up_share_header"):
                kinds["share"] = at
        kind = next((kind for kind in ("abandoned", "share", "answered") if kind in kinds), "")
        if sources[0].owner or not kind or "mean_wait" not in kinds:
            return None
        table.used.update([kinds["mean_wait"], kinds[kind]])
        return cls(kinds["mean_wait"], kinds[kind], kind)

    def patience(self, table: Table, frame: pl.DataFrame, layout: Layout, rows: pl.DataFrame) -> dict[str, float]:
        """All waiting over the hang-ups, as for a log. Those who hung up are taken to have waited as long as others."""
        texts = frame[str(self.column)]
        frame = frame.with_columns(texts.str.strip_chars("% "))
        try:
            numbers = Numbers(table, frame, [self.wait, self.column], layout.decimal)
            rows = rows.with_columns(
                wait=numbers.durations(self.wait, layout.duration_unit, False), given=numbers.plain(self.column)
            )
        except InvalidInput as error:
            table.notes.append(f"No patience was taken from the hang-ups: {error.faults[0].message}.")
            return {}
        given, calls = pl.col("given"), pl.col("calls")
        in_percent = texts.str.contains("%").any() or (rows["given"] > 1).any()
        lost = {"abandoned": given, "answered": calls - given, "share": calls * given / (100 if in_percent else 1)}
        totals = (
            rows.drop_nulls(["calls", "wait", "given"])
            .group_by("queue")
            .agg(lost=lost[self.kind].sum(), waited=(calls * pl.col("wait")).sum())
        )
        found = {
            name: min(waited / count, ceilings.DURATION_SECONDS)
            for name, count, waited in totals.iter_rows()
            if waited > count > 0
        }
        table.notes += [f"Patience is from {table.names([self.wait, self.column], ' and ')}."] * bool(found)
        return found

"""Tables in which every row has a time."""

import polars as pl

from skillmix.checks.faults import quoted
from skillmix.timeline import parse_weekday
from skillmix_client._tables.layout import DATE_NAMES, TIME_NAMES, Layout
from skillmix_client._tables.table import TOTALS, Table
from skillmix_client._tables.times import read_times


def time_columns(table: Table, layout: Layout) -> dict[str, int | None]:
    time = table.find(TIME_NAMES, layout.time_column, "--time-column")
    date = table.find(DATE_NAMES, layout.date_column, "--date-column", (time,))
    if time is None and date is None and table.header[0]:
        raise table.missing("has no column of times that is known by name", "--time-column")
    return {"time": date or 0, "date": None} if time is None else {"time": time, "date": date}


def with_times(table: Table, frame: pl.DataFrame, layout: Layout) -> tuple[pl.DataFrame, bool]:
    """Adds `at`, null where the time cannot be read, and drops totals and remarks. Also says if times are dated."""
    if "date" in frame.columns and frame["date"].str.contains(r"\d").sum() < len(frame) / 2:
        if len({parse_weekday(name) for name in frame["date"].unique()} - {None}) > 1:
            raise table.refuse("has weekdays without dates; add a column of dates", table.header_line)
        frame = frame.drop("date")
    times = read_times(table, frame, layout.date_order, layout.timezone)
    texts = [name for name in frame.columns if name != "line"]
    frame = frame.with_columns(at=times.seconds)
    untimed = frame.filter(pl.col("at").is_null())
    last_line = frame.filter(pl.col("at").is_not_null())["line"].max() or 0
    is_total = pl.any_horizontal(pl.col(*texts).str.contains(TOTALS))
    is_remark = (pl.sum_horizontal(pl.col(*texts) != "") == 1) & ~pl.col("time").str.contains(r"^[\d\s:./-]*$")
    is_footer = (pl.col("line") > last_line) & (
        is_remark | (pl.col("time") == "") & (pl.col("line") == frame["line"].max())
    )
    passed = untimed.filter(is_total | is_footer)["line"]
    if not last_line and len(frame):
        row = frame.row(0, named=True)
        shown = quoted(f"{row.get('date', '')} {row['time']}".strip())
        raise table.refuse(
            f"{shown} is no time; write 2027-01-04 07:00, or see --time-column and --date-order", row["line"]
        )
    table.notes += [f"Line {line} is a remark or a total, and was passed over." for line in passed.head(5)]
    return frame.filter(~pl.col("line").is_in(passed.implode())), times.dated


def refuse_untimed(table: Table, frame: pl.DataFrame) -> None:
    for row in frame.filter(pl.col("at").is_null()).head(1).iter_rows(named=True):
        shown = quoted(f"{row.get('date', '')} {row['time']}".strip())
        raise table.refuse(f"{shown} is no time like the others; mend it, or see --date-order", row["line"])

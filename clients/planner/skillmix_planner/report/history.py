"""Charts of real days."""

from typing import TYPE_CHECKING

from markupsafe import Markup

from skillmix.units import duration_text
from skillmix_planner.report.drawing import BLUE, COLOURS, INK, WIDE, amount, data_of, names_in, svg

if TYPE_CHECKING:
    from skillmix_planner.replay.backtest import Backtest, Day, Hour

_SOURCES = {"actual": "What happened", "simulated": "The model", "erlang_c": "Erlang C"}
_MOST_LABELS = 31


def backtest_charts(backtest: "Backtest") -> dict[str, list[Markup]]:
    measures = {"service_level": f"answered in {duration_text(backtest.within_seconds)}", "abandoned": "hung up"}
    views: dict[str, dict[str, Day | Hour]] = {
        "By day": {day.date: day for day in backtest.days},
        "By hour of the day": {hour.hour: hour for hour in backtest.hours},
    }
    return {name: [_lines(rows, *measure) for measure in measures.items()] for name, rows in views.items()}


def _lines(rows: "dict[str, Day | Hour]", measure: str, title: str) -> Markup:
    points = [
        {"when": label, "source": name, "share": getattr(getattr(row, source), measure)}
        for label, row in rows.items()
        for source, name in _SOURCES.items()
    ]
    encoding = {
        "x": names_in("when", axis={"labelAngle": -45, "values": list(rows)[:: 1 + len(rows) // _MOST_LABELS]}),
        "y": amount("share", title, axis={"format": ".0%"}),
        "color": names_in("source", scale={"range": [INK, BLUE, COLOURS[1]]}),
    }
    return svg({"data": data_of(points), "mark": {"type": "line", "point": True}, "encoding": encoding}, WIDE, 170)

"""This module holds what all charts share: Vega-Lite, drawn once to plain SVG, so that a report needs no script."""

import re
from typing import Any

import vl_convert
from markupsafe import Markup

from skillmix.files.text import printable

Spec = dict[str, Any]  # a part of a Vega-Lite specification, or a row of its data
WIDE = 800  # pixels of a chart that has a line to itself
NARROW = 370  # pixels of one of two charts side by side
INK = "#1c2733"
BLUE = "#2b6cb0"
RED = "#c53030"
ORANGE = "#e69f00"
GREY = "#66727f"
LIGHT_GREY = "#b8c0c8"
COLOURS = [
    BLUE,
    ORANGE,
    "#2f9e77",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
    "#7b68b5",
    "#9a9a30",
    "#8c6d55",
    "#a0a8b0",
]
_CONFIG = {
    "font": "Liberation Sans, Arial, Helvetica, sans-serif",
    "view": {"stroke": None},
    "axis": {
        "labelColor": GREY,
        "titleColor": GREY,
        "titleFontWeight": "normal",
        "gridColor": "#e8ebee",
        "labelFontSize": 11,
        "aria": False,
    },
    "legend": {"orient": "top", "title": None, "labelFontSize": 11, "columns": 6, "labelLimit": 220, "aria": False},
    "range": {"category": COLOURS},
    "mark": {"aria": False},
}
_LABELLED_MARK = re.compile(r'<(path|line) aria-label="([^"<>]*)"([^<>]*)/>')


def svg(spec: Spec, width: int, height: int) -> Markup:
    """Draw a Vega-Lite specification as SVG, in the report's style."""
    return Markup(vl_convert.vegalite_to_svg({**spec, "width": width, "height": height, "config": _CONFIG}))


def inline_data(rows: list[Spec]) -> Spec:
    """Return rows as a chart's data, with users' text made printable."""
    return {"values": [_printable_row(row) for row in rows]}


def _printable_row(row: Spec) -> Spec:
    return {key: printable(value) if isinstance(value, str) else value for key, value in row.items()}


def quantitative(field: str, title: str | None = None, **options: Any) -> Spec:
    """Return the encoding of a field that holds numbers."""
    return {"field": field, "type": "quantitative", "title": title, **options}


def nominal(field: str, **options: Any) -> Spec:
    """Return the encoding of a field that holds names, in the order of the data."""
    return {"field": field, "type": "nominal", "title": None, "sort": None, **options}


def with_tooltips(layer: Spec) -> Spec:
    """Label each mark of a layer with its row's `tip`, which shows under the pointer and is read by screen readers."""
    mark = layer["mark"] if isinstance(layer["mark"], dict) else {"type": layer["mark"]}
    return layer | {
        "mark": mark | {"aria": True},
        "encoding": layer.get("encoding", {}) | {"description": {"field": "tip"}},
    }


def with_svg_titles(html: str) -> str:
    """Turn the marks' labels into SVG titles, which browsers show under the pointer without any script."""
    return _LABELLED_MARK.sub(r"<\1\3><title>\2</title></\1>", html)

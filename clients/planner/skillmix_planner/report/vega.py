"""What all charts share: Vega-Lite, drawn once to plain SVG, so that a report needs no script."""

import re
from typing import Any

import vl_convert
from markupsafe import Markup

from skillmix.files.text import printable

Spec = dict[str, Any]
WIDE, NARROW = 800, 370
INK, BLUE, RED, GREY = "#1c2733", "#2b6cb0", "#c53030", "#66727f"
COLOURS = [
    "#2b6cb0",
    "#e69f00",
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
_TIPPED = re.compile(r'<(path|line) aria-label="([^"<>]*)"([^<>]*)/>')


def svg(spec: Spec, width: int, height: int) -> Markup:
    return Markup(vl_convert.vegalite_to_svg({**spec, "width": width, "height": height, "config": _CONFIG}))


def data_of(rows: list[Spec]) -> Spec:
    return {
        "values": [
            {key: printable(value) if isinstance(value, str) else value for key, value in row.items()} for row in rows
        ]
    }


def amount(field: str, title: str | None = None, **more: Any) -> Spec:
    return {"field": field, "type": "quantitative", "title": title, **more}


def names_in(field: str, **more: Any) -> Spec:
    return {"field": field, "type": "nominal", "title": None, "sort": None, **more}


def tipped(layer: Spec) -> Spec:
    """Each mark is labelled with its row's `tip`, which is shown under the pointer and read out to the blind."""
    mark = layer["mark"] if isinstance(layer["mark"], dict) else {"type": layer["mark"]}
    return layer | {
        "mark": mark | {"aria": True},
        "encoding": layer.get("encoding", {}) | {"description": {"field": "tip"}},
    }


def with_titles(html: str) -> str:
    """Browsers show a title under the pointer without any script."""
    return _TIPPED.sub(r"<\1\3><title>\2</title></\1>", html)

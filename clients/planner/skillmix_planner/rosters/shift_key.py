"""This module finds a roster's own key, which says what its shift codes mean."""

import re
from collections.abc import Collection, Iterable

from skillmix_planner.tables.vocabulary import means
from skillmix_planner.tables.working_hours import parse_clock_time, parse_spans

_DEFINITION = re.compile(
    r"(?:^|[\s,;|])([^\s,;|=:]+)\s*(?:=|:\s|\s-\s|\s\(|\s(?=\d))\s*([^,;|=]*?)\)?(?=$|[,;|]|\s+\S+\s*=)"
)
_CELLS_TO_THE_RIGHT = 4  # of a code, in which its name and hours may stand


def definitions_in(cells: list[str], codes: Collection[str]) -> dict[str, str]:
    """Return what some cells say of codes, as in "E = 06:00-14:00", or in the cells "E", "Early", "6:00", "14:00"."""
    found: dict[str, str] = {}
    for position, cell in enumerate(cells):
        if cell in codes:
            following = cells[position + 1 : position + 1 + _CELLS_TO_THE_RIGHT]
            until_next_code = following[: next((at for at, text in enumerate(following) if text in codes), None)]
            pairs = [(cell, [text for text in until_next_code if text])]
        else:
            pairs = [(code, [text]) for code, text in _DEFINITION.findall(cell) if code in codes]
        found |= {code: meaning for code, texts in pairs if (meaning := _meaning(texts))}
    return found


def _meaning(texts: list[str]) -> str:
    """Return the hours among some texts, or "off" if one is a word for that, or else nothing."""
    for text in texts:
        hours = re.sub(r"^\D+", "", text).rstrip(")")  # without a name such as "Early"
        if parse_spans(hours):
            return hours
    times = [text for text in texts if parse_clock_time(text) and not text.isdigit()]
    if len(times) >= 2:
        return f"{times[0]}-{times[1]}"
    return "off" if any(means(text, "off") for text in texts) else ""


def find_key(rows: Iterable[list[str]], codes: Collection[str]) -> dict[str, str]:
    """Return the meaning of each code that some rows define, unless they define it in two ways."""
    meanings: dict[str, set[str]] = {}
    for cells in rows if codes else ():
        for code, meaning in definitions_in(cells, codes).items():
            meanings.setdefault(code, set()).add(meaning)
    return {code: min(found) for code, found in meanings.items() if len(found) == 1}

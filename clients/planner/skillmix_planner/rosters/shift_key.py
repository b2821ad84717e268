"""This module finds a roster's own key, which says what its shift codes mean."""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

from skillmix.checks.faults import quoted
from skillmix.units import listing
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.vocabulary import means
from skillmix_planner.tables.working_hours import parse_clock_time, parse_spans

_DEFINITION = re.compile(
    r"(?:^|[\s,;|])([^\s,;|=:]+)\s*(?:=|:\s|\s-\s|\s\(|\s(?=\d))\s*([^,;|=]*?)\)?(?=$|[,;|]|\s+\S+\s*=)"
)
_CELLS_TO_THE_RIGHT = 4  # of a code, in which its name and hours may stand


class Definition(NamedTuple):
    """A Definition is what a key says of one code."""

    meaning: str  # its hours, or "off"
    description: str = ""  # such as "Early" or "Training"
    is_off_phones: bool = False  # during those hours


def definitions_in(cells: list[str], codes: Collection[str]) -> dict[str, Definition]:
    """Return what some cells say of codes, as in "E = 06:00-14:00", or in the cells "E", "Early", "6:00", "14:00"."""
    found: dict[str, Definition] = {}
    for position, cell in enumerate(cells):
        if cell in codes:
            following = cells[position + 1 : position + 1 + _CELLS_TO_THE_RIGHT]
            until_next_code = following[: next((at for at, text in enumerate(following) if text in codes), None)]
            pairs = [(cell, [text for text in until_next_code if text])]
        else:
            pairs = [(code, [text]) for code, text in _DEFINITION.findall(cell) if code in codes]
        found |= {code: defined for code, texts in pairs if (defined := _definition(texts))}
    return found


def _definition(texts: list[str]) -> Definition | None:
    """Return the hours among some texts with the words that describe them, or "off" if one is a word for that."""
    ranges = [re.sub(r"^\D+", "", text).rstrip(")") for text in texts]  # without a name such as "Early"
    times = [text for text in texts if parse_clock_time(text) and not text.isdigit()]
    hours = next(filter(parse_spans, ranges), "-".join(times[:2]) if len(times) >= 2 else "")
    if not hours:
        return Definition("off") if any(means(text, "off") for text in texts) else None
    name = re.split(r"\d", texts[0])[0].strip(" (:-")
    # Words after the hours may be about something else, such as the break, so they never settle it.
    remark = next((text for text in texts if not re.search(r"\d", text)), "")
    return Definition(hours, name or remark, is_off_phones=means(name, "off"))


def find_key(rows: Iterable[list[str]], codes: Collection[str]) -> dict[str, Definition]:
    """Return the definition of each code that some rows define, unless they define it in two ways."""
    definitions: dict[str, list[Definition]] = {}
    for cells in rows if codes else ():
        for code, defined in definitions_in(cells, codes).items():
            definitions.setdefault(code, []).append(defined)
    return {
        code: max(found)
        for code, found in definitions.items()
        if len({(each.meaning, each.is_off_phones) for each in found}) == 1
    }


def check_key(table: InputTable, key: dict[str, Definition], uses: Counter[str]) -> list[str]:
    """Return notes on what a key says, and ask about a description that may be of time off the phones.

    That is one with a word for it, or one that alone sets a code apart from a commoner one with the same hours.
    """
    said = [f"{code} = {each.meaning}{' off the phones' * each.is_off_phones}" for code, each in key.items()]
    notes = [f"The roster's key says {listing(said)}."] if key else []
    shifts = {code: key[code] for code, _ in uses.most_common() if code in key and not key[code].is_off_phones}
    commonest = {parse_spans(each.meaning): code for code, each in reversed(shifts.items())}
    assumed = []
    for code, (hours, description, _) in shifts.items():
        if not description or means(description, "on"):
            continue
        words = re.findall(r"\w{3,}", description)
        if any(means(word, "off") for word in words) or commonest[parse_spans(hours)] != code:
            on, off = (shlex.quote(f"{code}={meaning}") for meaning in (hours, "off"))
            message = (
                f"has {quoted(code)} for {quoted(description)} in its key; "
                f"say whether that is on the phones, with --code {on} or --code {off}"
            )
            raise table.file_error(message, settings=["--code"])
        assumed.append(f"{code} ({quoted(description)})")
    if assumed:
        notes.append(f"ASSUMPTION: time on the phones includes {', '.join(assumed)}; --code CODE=off says otherwise.")
    return notes

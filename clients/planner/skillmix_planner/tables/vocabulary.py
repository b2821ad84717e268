"""This module looks up what a header or a value means.

systems.yaml gives the headers that phone systems use for each role, such as "calls" or "handle_time". words.yaml gives
the words of each kind, such as "abandoned" or "total". calendar.yaml names the months and weekdays.
"""

import re
import unicodedata
from collections import defaultdict
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, NamedTuple

import yaml

_UNIT = re.compile(
    r"[(\[].*?[)\]]|[ _](in[ _]|en[ _]|em[ _])?"
    r"(s|se[cgk]s?|seconds|segundos|sekunden|second[ei][sn]?|mins?|minut[eoi][sn]?|ms|milliseconds)$"
)
_SHARE = re.compile(r"(?i)%|(?<![a-z])(pct|percent(age)?)\b|.\b(rate|ratio)$|_(rate|ratio)$")
# A database's table before a dot, or words that change nothing of what is counted.
_QUALIFIER = re.compile(
    r"(?i)^(\w{3,}\.(?=[a-z]))*"
    r"((sum of|count of|actuals?|act|est|estimated|expected|predicted|historical|raw|daily|hourly|n|nb|no|num)"
    r"[ _.]+)*|[ _](actuals?|count|cnt|qty|sum)$"
)
_ACCENT = re.compile("[\u0300-\u036f]")
_TRAILING_MEAN = re.compile(r"(?i)(.*?)[ _(\[]+(avg|average|mean)[)\]]?$")  # as in "Answer Speed (AVG)"
_MIN_ABBREVIATION = 3  # letters of the name of a month or weekday
_MAX_LENGTH = 200  # characters that are compared; nothing known is nearly as long


class HeaderMeaning(NamedTuple):
    """A HeaderMeaning says which role a column with a known header has."""

    role: str
    rank: int  # among columns with one role, the lowest is taken
    is_standard: bool  # the header is one of skillmix's own names, and not a phone system's


def _letters_and_digits(text: str) -> str:
    without_accents = _ACCENT.sub("", unicodedata.normalize("NFKD", text[:_MAX_LENGTH]))
    return "".join(filter(str.isalnum, unicodedata.normalize("NFC", without_accents).casefold()))


@lru_cache(20_000)
def key(name: str) -> str:
    """Return a header without its case, accents, punctuation and unit, for comparing it with others."""
    return _letters_and_digits(_UNIT.sub("", unicodedata.normalize("NFKC", name[:_MAX_LENGTH]).casefold().strip()))


def _load_yaml(name: str) -> Any:
    return yaml.load(files(__package__).joinpath(name).read_text("utf-8"), yaml.BaseLoader)


def _compile_patterns(comma_separated: str) -> list[re.Pattern[str]]:
    return [re.compile(text) for text in comma_separated.replace(" ", "").split(",")]


@cache
def _known_headers() -> list[tuple[re.Pattern[str], HeaderMeaning]]:
    """Return every header of systems.yaml with its meaning, ranked in the order of that file."""
    headers: list[tuple[re.Pattern[str], HeaderMeaning]] = []
    for system, roles in _load_yaml("systems.yaml").items():
        for role, names in roles.items():
            for pattern in _compile_patterns(names):
                headers.append((pattern, HeaderMeaning(role, rank=len(headers), is_standard=system == "skillmix")))
    return headers


@cache
def _known_words() -> dict[str, list[re.Pattern[str]]]:
    return {kind: _compile_patterns(words) for kind, words in _load_yaml("words.yaml").items()}


@lru_cache(20_000)
def meaning_of(header: str) -> HeaderMeaning | None:
    """Return what a header means, or None if it is unknown. A percentage or a rate has the role "other".

    Brackets may hold a part of the name, as in "Calls (handled)", or only a unit, so the header is tried with and
    without them. One that is known only without a qualifier, such as "Sum of", ranks after all others.
    """
    known = _known_headers()
    header = _TRAILING_MEAN.sub(r"\2 \1", header[:_MAX_LENGTH])
    unqualified = key(_QUALIFIER.sub("", header[:_MAX_LENGTH]))
    for text, is_whole in ((_letters_and_digits(header), True), (key(header), True), (unqualified, False)):
        for pattern, meaning in known:
            if text and pattern.fullmatch(text):
                if _SHARE.search(header):
                    return HeaderMeaning("other", meaning.rank, is_standard=False)
                if is_whole:
                    return meaning
                return HeaderMeaning(meaning.role, meaning.rank + len(known), is_standard=False)
    if _SHARE.search(header[:_MAX_LENGTH]):
        return HeaderMeaning("other", len(known), is_standard=False)
    return None


def role_of(header: str) -> str:
    """Return a header's role, or "" if it is unknown."""
    meaning = meaning_of(header)
    return meaning.role if meaning else ""


def is_standard_header(header: str) -> bool:
    """Tell whether a header is one of skillmix's own names, which are trusted more than a phone system's."""
    meaning = meaning_of(header)
    return meaning is not None and meaning.is_standard


@lru_cache(20_000)
def rank_in(value: str, kind: str) -> int | None:
    """Return a value's position among the words of a kind in words.yaml, or None if it is not one of them."""
    letters = _letters_and_digits(value)
    return next((rank for rank, pattern in enumerate(_known_words()[kind]) if pattern.fullmatch(letters)), None)


def means(value: str, kind: str) -> bool:
    """Tell whether a value is one of the words of a kind in words.yaml."""
    return rank_in(value, kind) is not None


def hints_at_measure(header: str) -> bool:
    """Tell whether a header suggests a measure, such as a service level or a headcount, rather than a queue."""
    if any(pattern.search(_letters_and_digits(header)) for pattern in _known_words()["measure"]):
        return True
    return any(means(word, "measure_word") for word in re.split(r"[\W_]+", header[:_MAX_LENGTH]))


@cache
def _calendar_names(kind: str) -> dict[str, int]:
    """Return the number from 0 of each name of a month or weekday, and of each abbreviation that fits only one."""
    numbers = defaultdict[str, set[int]](set)
    for names in _load_yaml("calendar.yaml")[kind]:
        for number, name in enumerate(names.split()):
            for length in range(min(_MIN_ABBREVIATION, len(name)), len(name) + 1):
                numbers[name[:length]].add(number)
    return {name: min(found) for name, found in numbers.items() if len(found) == 1}


def weekday_of(text: str) -> int | None:
    """Return the weekday that a text names, with Monday as 0, or None if it names none."""
    return _calendar_names("weekdays").get(_letters_and_digits(text))


def month_of(text: str) -> int | None:
    """Return the month that a text names, with January as 1, or None if it names none."""
    number = _calendar_names("months").get(_letters_and_digits(text))
    return None if number is None else number + 1

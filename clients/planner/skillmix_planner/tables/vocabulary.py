"""What a header or a value means, by systems.yaml and words.yaml."""

import re
import unicodedata
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, NamedTuple

import yaml

_UNIT = re.compile(r"[(\[].*?[)\]]|[ _](in[ _])?(s|secs?|seconds|mins?|minutes|ms|milliseconds)$")
_SHARE = re.compile(r"(?i)%|(?<![a-z])(pct|percent(age)?)\b|.\b(rate|ratio)$|_(rate|ratio)$")
# A database's table before a dot, or words that change nothing of what is counted.
_QUALIFIER = re.compile(
    r"(?i)^(\w{3,}\.(?=[a-z]))*"
    r"((sum of|count of|actuals?|act|est|estimated|expected|predicted|historical|raw|daily|hourly|n|nb|num)"
    r"[ _.]+)*|[ _](actuals?|count|cnt|qty|sum)$"
)
_LONGEST = 200  # characters; nothing known is nearly as long


class Meaning(NamedTuple):
    role: str
    rank: int  # the lower is taken first
    is_plain: bool  # one of skillmix's own names


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text[:_LONGEST]).casefold()))


def key(name: str) -> str:
    """What stays of a header without case, punctuation and unit."""
    return _letters(_UNIT.sub("", unicodedata.normalize("NFKC", name[:_LONGEST]).casefold().strip()))


def _data(name: str) -> Any:
    return yaml.load(files(__package__).joinpath(name).read_text("utf-8"), yaml.BaseLoader)


def _patterns(listed: str) -> list[re.Pattern[str]]:
    return [re.compile(text) for text in listed.replace(" ", "").split(",")]


@cache
def _headers() -> list[tuple[re.Pattern[str], Meaning]]:
    systems = _data("systems.yaml").items()
    entries = [(one, role, name) for name, roles in systems for role in roles for one in _patterns(roles[role])]
    return [(one, Meaning(role, rank, name == "skillmix")) for rank, (one, role, name) in enumerate(entries)]


@cache
def _words() -> dict[str, list[re.Pattern[str]]]:
    return {kind: _patterns(words) for kind, words in _data("words.yaml").items()}


@lru_cache(20_000)
def meaning_of(header: str) -> Meaning | None:
    """Brackets may hold a part of the name, as in "Calls (handled)", or only a unit. A qualified name ranks last."""
    bare = key(_QUALIFIER.sub("", header[:_LONGEST]))
    for text, is_whole in ((_letters(header), True), (key(header), True), (bare, False)):
        for pattern, meaning in _headers():
            if text and pattern.fullmatch(text):
                if _SHARE.search(header):
                    return Meaning("other", meaning.rank, False)
                return meaning if is_whole else Meaning(meaning.role, meaning.rank + len(_headers()), False)
    return Meaning("other", len(_headers()), False) if _SHARE.search(header[:_LONGEST]) else None


def role_of(header: str) -> str:
    """Empty if it is unknown."""
    meaning = meaning_of(header)
    return meaning.role if meaning else ""


def is_plain(header: str) -> bool:
    meaning = meaning_of(header)
    return bool(meaning and meaning.is_plain)


def rank_in(value: str, kind: str) -> int | None:
    letters = _letters(value)
    return next((rank for rank, pattern in enumerate(_words()[kind]) if pattern.fullmatch(letters)), None)


def means(value: str, kind: str) -> bool:
    return rank_in(value, kind) is not None


def hints_at_measure(header: str) -> bool:
    anywhere = any(pattern.search(_letters(header)) for pattern in _words()["measure"])
    return anywhere or any(means(word, "measure_word") for word in re.split(r"[\W_]+", header[:_LONGEST]))


def weekday_of(text: str) -> int | None:
    """Monday is 0."""
    return next((day for day, pattern in enumerate(_words()["weekdays"]) if pattern.fullmatch(_letters(text))), None)

"""This module parses the text of one day: a date, a weekday, or a date without its year."""

import calendar
import datetime as dt
import re
from typing import NamedTuple

from skillmix.units import DAY
from skillmix_planner.tables.vocabulary import means, month_of, weekday_of

EPOCH = dt.datetime(1970, 1, 1)
DATE_ORDERS = ("dmy", "mdy", "ymd")
_EXCEL_DAYS_BEFORE_1970 = 25_569
_LAST_SHORT_YEAR_IN_2000S = 68  # as in POSIX: 68 is 2068, and 69 is 1969
_MAX_DATE_LENGTH = 60  # characters that are matched, which keeps a huge cell from slowing the search
_WORD = re.compile(r"[^\W\d_]{3,}")
_SHORT_WORD = re.compile(r"[^\W\d_]{2,}(?:-feira)?")
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(de|of|the)\b|[()]")  # as in "1st of March" and "1 de marzo"
_RANGE_MARK = re.compile(r"\s*[-\N{EN DASH}]\s*|\s(?:to|through|a|al|au|à|bis|t/m|tot)\s")
_CLOCK_OR_NUMBERS = re.compile(r"(?i)\d:\d\d|\d[-/.]\d|^\d\d? ?[ap]m\b")


class PartialDay(NamedTuple):
    """A PartialDay holds what a text such as "Mon 1 Mar", "01/03" or "Tuesday" says of a day."""

    weekday: int | None  # Monday is 0
    month: int | None  # if it is named
    numbers: tuple[int, ...]  # the day of the month, and the month if that is not named, in the order written


def _split_weekday(text: str) -> tuple[int | None, str]:
    """Return the weekday that a text names, if any, and the rest of the text in lower case."""
    text = " ".join(_FILLER.sub("", text.lower()[:_MAX_DATE_LENGTH]).split())
    words = _SHORT_WORD.findall(text)
    for word in words:
        # "Mar" is March, unless it stands alone or before a month, when it is a Spanish or French Tuesday.
        is_month = month_of(word) and len(words) == 1 and any(map(str.isdigit, text))
        if (weekday := weekday_of(word)) is not None and not is_month:
            return weekday, text.replace(word, "", 1).strip(" ,.'-")
    return None, text.strip(" ,.'")


def _midnight(year: int, month: int, day: int) -> int | None:
    """Return the seconds at which a date begins, or None if it does not exist or is implausible."""
    if year <= _LAST_SHORT_YEAR_IN_2000S:
        year += 2000
    elif year < 100:
        year += 1900
    if not (1900 <= year < 2200 and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]):
        return None
    return round((dt.datetime(year, month, day) - EPOCH).total_seconds())


def parse_date_in_order(text: str, order: str) -> int | None:
    """Parse a date into seconds, or return None. `order`, such as "dmy", decides only what the text leaves open."""
    text = _split_weekday(text)[1]
    if re.fullmatch(r"([2-7]\d{4}|0)([.,]\d+)?", text):  # Excel's count of days, or its fraction of one
        days = float(text.replace(",", "."))
        if days >= 1:
            days -= _EXCEL_DAYS_BEFORE_1970
        return round(days * DAY)
    if re.fullmatch(r"(19|20)\d\d-\d\d|[^\W\d]{3,10}[ -](19|20)\d\d", text):  # a month stands for its first day
        text = f"{text}-01" if text[0].isdigit() else f"1 {text}"
    if words := _WORD.findall(text):
        return _parse_date_with_month_name(words, re.findall(r"\d+", text))
    parts = _split_numeric_date(text)
    if not parts or (order == "ymd" and len(parts[2]) == 4):
        return None
    if len(parts[0]) == 4:
        order = "ymd"
    fields = dict(zip(order, map(int, parts), strict=True))
    return _midnight(fields["y"], fields["m"], fields["d"])


def _parse_date_with_month_name(words: list[str], numbers: list[str]) -> int | None:
    month = month_of(words[0])
    if len(words) > 1 or month is None or len(numbers) != 2:
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _midnight(int(year), month, int(day))


def _split_numeric_date(text: str) -> list[str]:
    """Return the three numbers of a date in the order written, or nothing if the text is no such date."""
    if re.fullmatch(r"\d{6}", text):  # 040127
        return re.findall("..", text)
    if re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])\d\d", text):  # 20270104
        return [text[:4], text[4:6], text[6:]]
    if re.fullmatch(r"\d{3,4}(19|20)\d\d", text):  # 4012027
        return [text[:-6], text[-6:-4], text[-4:]]
    if re.fullmatch(r"\d{1,4}([-/. ] ?\d{1,4}){2}", text):
        return re.findall(r"\d+", text)
    return []


def parse_any_date(text: str) -> int | None:
    """Parse a date into seconds, under the first order of day, month and year that gives one."""
    for order in DATE_ORDERS:
        if midnight := parse_date_in_order(text, order):
            return midnight
    return None


def parse_partial_day(text: str) -> PartialDay | None:
    """Parse a weekday, a day and month, or both. Return None for any other text, such as a whole date."""
    weekday, rest = _split_weekday(text)
    words = _SHORT_WORD.findall(rest)
    month = month_of(words[0]) if len(words) == 1 else None
    numbers = tuple(map(int, re.findall(r"\d+", rest)))
    if (words and not month) or not all(1 <= number <= 31 for number in numbers) or re.search(r"[^\w\s,./-]", rest):
        return None
    is_day = len(numbers) == 1 if month else len(numbers) == 2 or (weekday is not None and len(numbers) < 2)
    return PartialDay(weekday, month, numbers) if is_day else None


def day_number(text: str) -> int | None:
    """Return the number from 0 of a day without a date: "day 3", or a weekday, perhaps with a day of the month."""
    if numbered := re.fullmatch(r"(?i)day ?([1-9]\d{0,2})", text):
        return int(numbered[1]) - 1
    day = parse_partial_day(text)
    return day.weekday if day else None


def is_timestamp(text: str) -> bool:
    """Tell whether a text has both a date and a time of day."""
    match = re.match(r"(.{6,30}?)[T ,]+\d\d?:\d\d", text)
    return bool(match and is_date(match[1]))


def is_date(text: str) -> bool:
    """Tell whether a text is a date that could be nothing else. A bare number may well be a count."""
    return not re.fullmatch(r"\d*[.,]?\d*", text) and bool(parse_any_date(text))


def is_day(text: str) -> bool:
    """Tell whether a text names a day. A short bare number does not, though Excel may count days so."""
    is_date = len(text) > 5 and bool(parse_any_date(text))
    return is_date or day_number(text) is not None or parse_partial_day(text) is not None


def is_day_or_time(text: str) -> bool:
    """Tell whether a header looks like a day or a time of day."""
    return bool(_CLOCK_OR_NUMBERS.search(text)) or (is_day(text) and not (text.isdigit() and len(text) < 7))


def weekdays_in(text: str) -> list[int]:
    """Return the weekdays of a text such as "Mon-Fri", "Sat, Sun" or "daily", or none if it is anything else."""
    for kind, weekdays in (("every_day", range(7)), ("working_days", range(5)), ("weekend", range(5, 7))):
        if means(text, kind):
            return list(weekdays)
    found: list[int] = []
    ranges = _RANGE_MARK.sub("-", text.lower()[:_MAX_DATE_LENGTH].replace("-feira", ""))
    for part in re.findall(r"[^\s,;/&+]+", re.sub(r"\b(and|y|e|et|und|en)\b", " ", ranges)):
        first, last = weekday_of(part.partition("-")[0]), weekday_of(part.rpartition("-")[2])
        if first is None or last is None or part.count("-") > 1:
            return []
        found += [(first + offset) % 7 for offset in range((last - first) % 7 + 1)]
    return list(dict.fromkeys(found))

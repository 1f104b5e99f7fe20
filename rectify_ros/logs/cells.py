"""Numbers, dates and names as people and spreadsheets spell them."""

import contextlib
import datetime
import functools
import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from rectify_ros.arrays import Array

_MISSING = re.compile(r"|-+|\?|n/?a|null|none|[-+]?nan(\(\w*\))?|#n/a|#[a-z/0]+[!?]", re.I)
_TRUTH = {"true": 1.0, "false": 0.0}
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+") for mark in ",. '"}
_NUMERAL = re.compile(r"[-+]?(\d[\d.,' ]{0,400}|[.,]\d+)([eE][-+]?\d+)?")
_CLOCK = re.compile(
    r"(?:(.{6,30}?)[T ,_]+)?(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?"
    r" ?([AP]M)? ?(?:Z|UTC|GMT|([-+])(\d\d):?(\d\d)?)?",
    re.I,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(Z|[-+]\d\d:?\d\d)?", re.ASCII)
# Day first is tried before month first. Only the time between rows counts, so a wrong
# choice can do no more than end a fragment at midnight.
_DAYS = ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y")
_DAYS_OTHER = ("%d.%m.%y", "%d/%m/%y", "%m/%d/%y", "%d %b %Y", "%d-%b-%Y", "%b %d, %Y", "%b %d %Y")


def is_missing(cell: str) -> bool:
    """Whether a cell says that it has no value."""
    return bool(_MISSING.fullmatch(cell.strip()))


def parse_number(cell: str, decimal: str | None) -> float:
    """Return a cell's value, NaN if it has none. `decimal` is the file's mark, where known.

    Raises ValueError for text, and for 1,234 or 1.234 in a file that uses the other mark.
    """
    text = _plain(cell)
    if is_missing(text):
        return math.nan
    if text.lower() in _TRUTH:
        return _TRUTH[text.lower()]
    if not _NUMERAL.fullmatch(text):
        if text.lower().lstrip("+-") in ("inf", "infinity"):
            return math.inf
        raise ValueError("is not a number")
    mark = decimal_mark(text)
    if mark is None and (marks := set(text) & set(",.")):
        (mark,) = marks
        if decimal not in (None, mark):
            raise ValueError(f"may or may not be thousands, as the decimal mark is '{decimal}'")
    whole, _, fraction = text.partition(mark or ".")
    for separator, pattern in _GROUPED.items():
        if pattern.fullmatch(whole):
            whole = whole.replace(separator, "")
    try:
        return float(f"{whole}.{fraction}" if fraction else whole)
    except ValueError:
        raise ValueError("is not a number") from None


def decimal_mark(cell: str) -> str | None:
    """Return the decimal mark that this cell alone proves, if it proves one."""
    text = _plain(cell)
    last = max(text.rfind(","), text.rfind("."))
    if last < 0 or not _NUMERAL.fullmatch(text):
        return None
    mark = text[last]
    if _GROUPED[mark].fullmatch(text):
        return None if text.count(mark) == 1 else {",": ".", ".": ","}[mark]
    return mark if text.count(mark) == 1 else None


def parse_date(cell: str) -> float | None:
    """Return seconds since 1970, or since midnight for a time of day; None for anything else."""
    if not (match := _CLOCK.fullmatch(cell.strip())):
        return None
    day, hour, minute, second, half, sign, zone_hours, zone_minutes = match.groups()
    if (midnight := _midnight(day) if day else 0.0) is None:
        return None
    hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    zone = int(f"{sign}1") * (60 * int(zone_hours) + int(zone_minutes or 0)) if sign else 0
    seconds = float(second.replace(",", ".")) if second else 0.0
    return midnight + 60 * (60 * hours + int(minute) - zone) + seconds


def parse_dates(cells: Sequence[str]) -> Array | None:
    """Return `parse_date` of every cell, or None if one is no date."""
    # numpy reads ISO 8601 ten times faster, but has no time zones; one for all is taken off.
    if (iso := _ISO.fullmatch(cells[0])) and (first := parse_date(cells[0])) is not None:
        zone = iso[1] or ""
        local = [cell.removesuffix(zone) for cell in cells if cell.endswith(zone)]
        joined, count = "".join(local), len(cells)
        if (joined.count("-"), joined.count(":")) == (2 * count, 2 * count) and not re.search(
            "[+Z]", joined
        ):
            with contextlib.suppress(ValueError):
                ticks = np.array(local, dtype="datetime64[us]").astype(np.int64)
                return first + (ticks - ticks[0]) / 1e6
    seconds = list(map(parse_date, cells))
    return None if None in seconds else np.array(seconds)


def is_value(cell: str) -> bool:
    """Whether a cell holds a number or a time, and so belongs to data and not to a header."""
    text = _plain(cell)
    if " " in text and not _GROUPED[" "].fullmatch(re.split("[.,]", text)[0]):
        return parse_date(cell) is not None
    return bool(_NUMERAL.fullmatch(text)) or parse_date(cell) is not None


def clean_name(text: str) -> str:
    """Return a name that is safe to print: one line, with no control character.

    Bytes that were not UTF-8 are shown as Windows-1252, the usual case. Names are only labels.
    """
    text = re.sub(r"\x1b\[[\d;]*m", "", text)
    text = re.sub(
        "[\udc80-\udcff]",
        lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"),
        text,
    )
    printable = "".join(c if c.isprintable() else " " for c in unicodedata.normalize("NFC", text))
    return " ".join(printable.split())


def fold(name: str) -> str:
    """Return the form in which names are compared: without case, width or spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def quoted(cell: str) -> str:
    """Return a cell for a message."""
    text = clean_name(cell[:200])
    return f"'{text[:60]}{'...' * (len(text) > 60)}'"


def _plain(cell: str) -> str:
    if cell.isascii():
        return cell.strip()
    # Only spaces, signs and widths: full normalisation would turn 10² into 102.
    return cell.translate(_TYPOGRAPHY).strip()


_TYPOGRAPHY = {
    **{code + 0xFEE0: code for code in range(0x21, 0x7F)},
    **dict.fromkeys((0xA0, 0x2009, 0x202F), ord(" ")),
    0x2212: ord("-"),
    0x2019: ord("'"),
}


@functools.lru_cache(maxsize=256)
def _midnight(day: str) -> float | None:
    for form in (*_DAYS, *_DAYS_OTHER):
        try:
            date = datetime.datetime.strptime(day, form)
        except ValueError:
            continue
        return date.replace(tzinfo=datetime.timezone.utc).timestamp()
    return None

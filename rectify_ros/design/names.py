"""From the names by which options refer to measurements to their positions."""

import re
from collections.abc import Sequence

from rectify_ros.errors import InputError
from rectify_ros.logs.columns import Column, channels
from rectify_ros.logs.request import Request


def positions(names: Sequence[str], wanted: Sequence[str | int], flag: str) -> tuple[int, ...]:
    """A measurement goes by any name that --state takes, as x1, x2, ..., or by its position."""
    columns, found = [Column(0, i, name, "") for i, name in enumerate(names)], list[int]()
    for entry in wanted:
        own = [entry] if not isinstance(entry, str) else _matches(columns, entry)
        if not own or not all(0 <= i < len(names) for i in own):
            raise InputError(
                f"{flag} names {entry!r}, which is not one of the measurements: {', '.join(names)}"
            )
        found += map(int, own)
    if len(set(found)) < len(found):
        raise InputError(f"{flag} names a measurement twice")
    return tuple(sorted(found))


def _matches(columns: list[Column], name: str) -> list[int]:
    try:
        return [column.index for column in channels(columns, Request(state=(name,)), "state")]
    except InputError:
        return [int(number[1]) - 1] if (number := re.fullmatch(r"x(\d{1,6})", name)) else []

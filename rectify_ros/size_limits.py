"""The largest plants and logs that are taken. Past these, a file is more likely wrong than big."""

from rectify_ros.errors import InputError

MAX_STATES = 100
MAX_INPUTS = 32
MAX_MODES = 64
MAX_COLUMNS = 20_000
MAX_LINE = 1_000_000
"""Characters in one line of a CSV file."""
MAX_VALUE = 1e100
"""Beyond this a value is a marker, or a plant has long run away; squares would overflow."""


def check_channels(source: str, states: int, inputs: int) -> None:
    """Refuse a plant with no state or no input, or with more than the limits."""
    for count, limit, kind in ((states, MAX_STATES, "state"), (inputs, MAX_INPUTS, "input")):
        if not count:
            raise InputError(f"{source} has no {kind}")
        if count > limit:
            raise InputError(f"{source} has {count} {kind}s; the limit is {limit}")

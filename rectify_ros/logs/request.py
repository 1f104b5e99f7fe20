"""What the user has said about how to read a log."""

import math
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rectify_ros.errors import InputError
from rectify_ros.logs.bands import Bands
from rectify_ros.logs.span import Span

TIME_UNITS = {
    "s": 1.0,
    "ms": 1e3,
    "us": 1e6,
    "ns": 1e9,
    "min": 1 / 60,
    "h": 1 / 3600,
    "d": 1 / 86400,
}
"""How many of each make a second."""

AUTO = "auto"
"""The mode of a log that has no labels, unless a column or a topic has this name."""
DOUBT = "mode_in_doubt"
"""The column by which a labelled log shows that its modes were inferred."""

Names = str | Sequence[str] | None


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `read_log`, which documents them."""

    state: tuple[str, ...] = ()
    input: tuple[str, ...] = ()
    mode: str | None = None
    bands: Bands | None = None
    time: str | None = None
    span: Span = field(default_factory=Span)
    dt: float | None = None
    time_unit: str | None = None
    input_shift: float = 0.0
    input_held: bool = False
    interpolate: bool = False
    all_runs: bool = False
    params_file: str | Path | None = None
    namespace: str | None = None
    known_states: tuple[str, ...] = ()
    known_inputs: tuple[str, ...] = ()
    known_modes: Mapping[int, str] = field(default_factory=dict)
    unlabelled: bool = False
    """Whether a log without modes has several all the same, as the known design's had."""
    progress: Callable[[str], None] = lambda text: None

    def __post_init__(self) -> None:
        if self.dt is not None and not (_is_number(self.dt) and 1e-9 <= self.dt <= 1e9):
            raise InputError(f"dt must be a positive number of seconds, but is {self.dt!r}")
        if not _is_number(self.input_shift):
            raise InputError(f"the input shift must be a number, but is {self.input_shift!r}")
        if self.time_unit not in (None, "steps", *TIME_UNITS):
            units = ", ".join([*TIME_UNITS, "steps"])
            raise InputError(f"time unit '{self.time_unit}' is unknown; use one of {units}")
        if self.time_unit == "steps" and self.dt is None:
            raise InputError("a time column that counts steps needs --dt")


def split_names(names: Names) -> tuple[str, ...]:
    """Return a list of names as it is, and split text at each comma outside brackets."""
    if isinstance(names, str):
        names = re.findall(r"(?:\([^()]*\)|\[[^\[\]]*\]|[^,])+", names)
    return tuple(filter(None, (str(name).strip() for name in (() if names is None else names))))


def span_between(start: float | None, stop: float | None) -> Span:
    """Return the span for the arguments `start` and `stop`."""
    for flag, value in (("--from", start), ("--to", stop)):
        if value is not None and not _is_number(value):
            raise InputError(f"{flag} must be a number of seconds, but is {value!r}")
    return Span(*(None if value is None else float(value) for value in (start, stop)))


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)

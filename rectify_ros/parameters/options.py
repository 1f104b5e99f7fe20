"""What a user may ask of a design, checked in one place."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from rectify_ros.arrays import Array, checked_array
from rectify_ros.errors import InputError

METHODS = ("auto", "rectify", "approximate", "lmi", "paper")
OBJECTIVES = ("cost", "conditioning")
NOISE_KINDS = ("any", "process")
MAX_DELAY = 100
MAX_MEMORY = 30
MAX_DECIMATE = 10_000

Values = float | Sequence[float] | Array


@dataclass(frozen=True, eq=False)
class DesignOptions:
    """The keyword arguments of `rectify`. Where a list has one value, it serves every channel."""

    decay: float | None = None
    """The largest factor by which sqrt(V) may change in a step; None picks one."""
    method: str = "auto"
    eigenvalues: Mapping[int, Sequence[complex]] | None = None
    """Per mode id; the i-th values of all modes share an eigenvector."""
    max_gain: float | None = None
    """Bound on the spectral norm of every F."""
    setpoint: Values | None = None
    """The state to hold. With it, each mode gets an offset and a u_trim."""
    seed: int = 0
    delay: int = 0
    """Samples between sending an input and its acting."""
    input_min: Values | None = None
    input_max: Values | None = None
    confidence: float = 0.99
    """Probability with which the certificate holds, over all modes."""
    noise: str = "any"
    """'any' allows for sensor noise too; 'process' vouches that states are measured exactly."""
    noise_bound: Values | None = None
    """Per state, a bound on |x[k+1] - A x[k] - B u[k]|; it replaces the estimate of the noise."""
    decimate: int | None = None
    """Design for a sample time this many times that of the data; None or 'auto' picks one."""
    attempt: int | None = None
    """Number tries on a growing recording 1, 2, ...: `confidence` then holds over all of them."""
    memory: int | None = None
    """Past samples that the law may use; None or 'auto' lets the data decide."""
    fit_horizon: float | None = None
    """Seconds after which the simulation behind the reported fit restarts from the data."""
    objective: str | None = None
    """'cost' or 'conditioning'. None: the former, unless a method or eigenvalues come alone."""
    state_weights: Values | None = None
    input_weights: Values | None = None
    """The diagonals of Q and R in the sum of x'Qx + u'Ru; None takes them from the data."""
    integral: Sequence[str | int] | None = None
    """Measurements that settle on their set point under any constant load."""
    angles: Sequence[str | int] | None = None
    """Measurements in radians that wrap at 2 pi. Both go by name, or by position from 0."""

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"method '{self.method}' is unknown; use {', '.join(METHODS)}")
        if self.objective not in (None, *OBJECTIVES):
            raise InputError(
                f"objective '{self.objective}' is unknown; use {' or '.join(OBJECTIVES)}"
            )
        if self.noise not in NOISE_KINDS:
            raise InputError(f"noise '{self.noise}' is unknown; use {' or '.join(NOISE_KINDS)}")
        if self.decay is not None and not 0 < _number("decay", self.decay) < 1:
            raise InputError(f"decay must lie between 0 and 1, but is {self.decay:g}")
        if self.max_gain is not None and _number("max_gain", self.max_gain) <= 0:
            raise InputError(f"max_gain must be positive, but is {self.max_gain:g}")
        if not 0.5 <= _number("confidence", self.confidence) <= 1 - 1e-9:
            raise InputError(
                f"confidence must be a probability from 0.5 to 0.999999999, such as 0.99, "
                f"but is {self.confidence}"
            )
        _whole("seed", self.seed, 0)
        _whole("delay", self.delay, 0, MAX_DELAY)
        for name, least, most in (("decimate", 1, MAX_DECIMATE), ("memory", 0, MAX_MEMORY)):
            if isinstance(value := getattr(self, name), str) and value == "auto":
                object.__setattr__(self, name, None)
            elif value is not None:
                _whole(f"{name}, unless it is auto,", value, least, most)
        if self.fit_horizon is not None and _number("fit_horizon", self.fit_horizon) <= 0:
            raise InputError(f"fit_horizon must be positive, but is {self.fit_horizon:g}")
        if self.attempt is not None:
            _whole("attempt", self.attempt, 1)
        if self.eigenvalues is not None:
            object.__setattr__(self, "eigenvalues", _eigenvalues(self.eigenvalues))
            if self.method == "lmi":
                raise InputError("method 'lmi' cannot place eigenvalues; leave one of them out")
        for name in (
            "setpoint",
            "noise_bound",
            "input_min",
            "input_max",
            "state_weights",
            "input_weights",
        ):
            object.__setattr__(self, name, _values(name, getattr(self, name)))
        for name in ("integral", "angles"):
            object.__setattr__(self, name, _names(name, getattr(self, name)))
        if (q := self.state_weights) is not None and (np.min(q) < 0 or not np.any(q)):
            raise InputError(
                "state_weights must not be negative, and at least one must be positive"
            )
        if self.input_weights is not None and np.min(self.input_weights) <= 0:
            raise InputError("input_weights must be positive")
        if self.weighted and self.objective == "conditioning":
            raise InputError("weights belong to the objective cost; leave out one or the other")
        if self.noise_bound is not None and np.min(self.noise_bound) < 0:
            raise InputError("noise_bound must not be negative")
        if self.input_min is not None and self.input_max is not None:
            low, high = np.asarray(self.input_min), np.asarray(self.input_max)
            if (len(low) == len(high) or 1 in (len(low), len(high))) and (low >= high).any():
                raise InputError("input_min must be below input_max for every input")

    @classmethod
    def from_keywords(cls, options: Mapping[str, Any]) -> "DesignOptions":
        """Build the options, and name the valid ones if a keyword is unknown."""
        known = [entry.name for entry in fields(cls)]
        for name in options:
            if name not in known:
                raise InputError(f"'{name}' is no design option; they are {', '.join(known)}")
        return cls(**options)

    @property
    def weighted(self) -> bool:
        return self.state_weights is not None or self.input_weights is not None

    @property
    def for_cost(self) -> bool:
        named = self.method != "auto" or self.eigenvalues is not None
        return self.objective == "cost" or (self.objective is None and (self.weighted or not named))

    @property
    def steps(self) -> int:
        """Samples of the data in one of the design, unless a choice says otherwise."""
        return self.decimate or 1

    @property
    def risk(self) -> float:
        """The chance of a false certificate that this one try may take."""
        if self.attempt is None:
            return 1 - self.confidence
        # 1 / (k (k + 1)) sums to one, and the sets widen only as sqrt(log k).
        return (1 - self.confidence) / (self.attempt * (self.attempt + 1))

    def limits(self, m: int) -> tuple[Array, Array]:
        """Return the lower and the upper limit of each of `m` inputs; infinite where none."""
        low = -np.inf if self.input_min is None else self.input_min
        high = np.inf if self.input_max is None else self.input_max
        return np.zeros(m) + low, np.zeros(m) + high

    def sized(self, n: int, m: int, modes: Sequence[int]) -> "DesignOptions":
        """Check the options against a plant's sizes, and give every list one value a channel."""
        if self.setpoint is not None and np.size(self.setpoint) != n:
            raise InputError(
                f"setpoint needs {n} values, one per state, but has {np.size(self.setpoint)}"
            )
        if (count := len(self.integral or ())) > m:
            raise InputError(
                f"integral names {count} measurements, but {m} input{'s' * (m > 1)} can serve at "
                f"most {m} integrator{'s' * (m > 1)}"
            )
        lists: dict[str, Any] = {}
        for name, size, channel in (
            ("noise_bound", n, "state"),
            ("state_weights", n, "state"),
            ("input_weights", m, "input"),
            ("input_min", m, "input"),
            ("input_max", m, "input"),
        ):
            if (value := getattr(self, name)) is not None:
                if len(value) not in (1, size):
                    raise InputError(
                        f"{name} needs one value, or one per {channel} ({size}), "
                        f"but has {len(value)}"
                    )
                lists[name] = np.broadcast_to(value, size)
        if self.eigenvalues is not None:
            if set(self.eigenvalues) != set(modes):
                raise InputError(
                    f"eigenvalues are given for modes {sorted(self.eigenvalues)}, "
                    f"but the modes are {sorted(modes)}"
                )
            size = n + self.delay * m + (self.memory or 0) * (n + m) + len(self.integral or ())
            for mode, values in self.eigenvalues.items():
                if len(values) != size:
                    raise InputError(f"mode {mode} needs {size} eigenvalues, but has {len(values)}")
        return replace(self, **lists)


def _number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, but is {value!r}")
    return float(checked_array(name, value, ()))


def _whole(name: str, value: Any, least: int, most: int = 2**63) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, but is {value!r}")
    if int(value) > most:
        raise InputError(f"{name} must be at most {most}, but is {value}")


def _values(name: str, value: Any) -> Array | None:
    if value is None:
        return None
    try:
        array = np.array(value, dtype=float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a list of numbers, but is {value!r}") from None
    if array.ndim != 1 or not array.size:
        raise InputError(f"{name} must be a flat list of one or more numbers")
    unlimited = {"input_min": -np.inf, "input_max": np.inf}.get(name, 0.0)
    if not (np.isfinite(array) | (array == unlimited)).all():
        raise InputError(f"{name} holds a value that is not finite")
    return array


def _names(name: str, value: Any) -> tuple[str | int, ...] | None:
    if isinstance(value, str):
        value = [word.strip() for word in value.split(",")]
    try:
        names = () if value is None else tuple(value)
    except TypeError:
        names = (value,)
    if not all(isinstance(e, str | numbers.Integral) and not isinstance(e, bool) for e in names):
        raise InputError(f"{name} must list measurements by name, but is {value!r}")
    return names or None


def _eigenvalues(given: Any) -> dict[int, tuple[complex, ...]]:
    if not isinstance(given, Mapping) or not given:
        raise InputError("eigenvalues must map each mode id to a list of values")
    result = {}
    for mode, values in given.items():
        try:
            if isinstance(values, str):
                raise TypeError
            result[int(str(mode))] = parsed = tuple(map(_complex, values))
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"the eigenvalues of mode {mode} must be a list of numbers such as 0.5 or "
                f'"0.6+0.2j", under a whole-numbered mode id'
            ) from None
        for value in parsed:
            if not abs(value) < 1:
                raise InputError(f"eigenvalue {value:g} of mode {mode} is not inside the unit disc")
    return result


def _complex(value: Any) -> complex:
    if isinstance(value, str):
        return complex(value.replace(" ", "").replace("i", "j"))
    return complex(*value) if isinstance(value, list | tuple) else complex(value)

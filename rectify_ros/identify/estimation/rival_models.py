"""Other models that the data supports as well as the chosen one. A design must hold on all."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.certificate.identified import Rival
from rectify_ros.certificate.margins import disturbed
from rectify_ros.identify.regression import arx
from rectify_ros.identify.regression.least_squares import compress, rms, whitener
from rectify_ros.identify.regression.transitions import Mask
from rectify_ros.identify.regression.windows import FOLDS, Record, Structure
from rectify_ros.identify.structure.selection import Trial, longest_memory, simulation_errors

ROWS = 12_000
_RIVAL_SIZE = 80
_ANCHOR = 0.2
"""The weight of the rows outside a part. They settle what the part itself does not excite."""
_SUPPORTED = 1.5
"""Another estimator counts unless its simulation errors are this many times as large."""
_BLOCK = 25

_Fit = Callable[[int], Array]
"""From the position of a mode to its coefficients."""


def rivals(record: Record, structure: Structure, horizon: int) -> list[Rival]:
    """Return models of higher order, of parts of the data, and by other estimators."""
    fits, modes = _Fits(record, structure), range(len(record.modes))
    found = []
    for longer in _longer(record, structure):
        thetas = list(map(_Fits(record, longer).whole, modes))
        found.append(_rival(f"a memory of {longer.memory}", record, longer, thetas))
    for name, part in _parts(record, fits):
        found.append(_rival(name, record, structure, [fits.part(q, part) for q in modes]))
    estimators: dict[str, _Fit] = {
        "least squares": fits.whole,
        "a fit to the changes": lambda q: fits.filtered(q, (1, -1)),
        "a fit to smoothed signals": lambda q: fits.filtered(q, (1, 1, 1, 1)),
        "a fit that plays down large errors": fits.robust,
    }
    stacked = np.array([list(map(fit, modes)) for fit in estimators.values()])
    length = max(horizon // structure.steps, 1)
    errors = simulation_errors(record, structure, np.repeat(stacked[:, None], FOLDS, 1), length)
    sizes = [Trial(structure, each).error(horizon) for each in errors]
    for name, own, size in list(zip(estimators, stacked, sizes, strict=True))[1:]:
        if size <= _SUPPORTED * sizes[0]:
            found.append(_rival(name, record, structure, list(own)))
    return found


def mistimed(record: Record, structure: Structure, stale: int, period: int) -> list[Rival]:
    """Return the plant as a controller meets it that samples at other moments of a slow sensor.

    The rows with a fresh reading of the measurement `stale` give it without any delay.
    """
    fits, layout = _Fits(record, structure), record.layout(structure)
    fresh = np.diff(record.y[:, stale], prepend=np.nan) != 0
    rows = np.array([fits.part(q, fresh, 0.01)[:, :-1] for q in range(len(record.modes))])
    wider, late = disturbed(layout, rows, 1.0, 1)
    now, oldest = layout.widened(rows, wider), min((period - 1) / structure.steps, 1)
    ages = {"fresh readings": 0, "older readings": oldest / 2, "the oldest readings": oldest}
    return [Rival(name, wider, now + age * (late - now)) for name, age in ages.items()]


def unaveraged(record: Record, fast: Structure, slow: Structure) -> Rival:
    """Return the model of the faster sample time, as a law that holds its input meets it.

    In closed loop, the mean input of a long sample answers that sample's own noise, which biases
    a fit at the slower rate. The faster model has no such bias, and so it makes the data for one.
    """
    slow = replace(slow, memory=slow.memory + slow.delay + 2, delay=0)
    fits, fine, layout = _Fits(record, fast), record.layout(fast), record.layout(slow)
    n, past, rng = layout.outputs, layout.memory + 1, np.random.default_rng(0)
    size = (past + 12, 3 * layout.size + 20, layout.inputs)
    u, rows = rng.standard_normal(size) * record.u.std(axis=0), []
    for q in range(len(record.modes)):
        A, B = fine.matrices(fits.whole(q)[:, :-1])
        y, z = np.zeros((len(u) + 1, size[1], n)), np.zeros((size[1], fine.size))
        for k, held in enumerate(u):
            for _ in range(slow.steps // fast.steps):
                z = z @ A.T + held @ B.T
            y[k + 1] = z[:, :n]
        window = np.hstack([*y[-2 : -2 - past : -1], *u[-past:]])
        scale = rms(window) + 1e-300
        rows.append(np.linalg.lstsq(window / scale, y[-1], rcond=1e-6)[0].T / scale)
    return Rival("the log's own sample time", layout, np.array(rows))


def _longer(record: Record, structure: Structure) -> list[Structure]:
    """Too low an order can look right and be wrong, and so can too long a delay."""
    most = longest_memory(record, structure.steps, _RIVAL_SIZE)
    found: list[Structure] = []
    for order, sooner in ((structure.memory + 1, 1), (2 * structure.memory + 4, 2)):
        delay = max(structure.delay - sooner, 0)
        memory = min(order + structure.delay - delay, most, record.reach // structure.steps - delay)
        if memory > max(entry.memory for entry in [structure, *found]):
            found.append(replace(structure, memory=memory, delay=delay))
    return found


def _parts(record: Record, fits: "_Fits") -> Iterator[tuple[str, Mask]]:
    early = record.place < 0.5
    yield "the first half of the log", early
    yield "the second half of the log", ~early
    if (odd := fits.odd_stretches()).any():
        yield "the stretches that fit worst", odd


def _rival(name: str, record: Record, structure: Structure, thetas: list[Array]) -> Rival:
    return Rival(name, record.layout(structure), np.array(thetas)[:, :, :-1])


class _Fits:
    """The estimators for one structure."""

    def __init__(self, record: Record, structure: Structure) -> None:
        self.record, self.structure = record, structure
        self.form, self.n = arx.Regression(record, structure), record.y.shape[1]
        self.usable = record.usable(structure)
        self.rows = [
            record.sample(np.flatnonzero(self.usable & (record.mode == q)), ROWS)
            for q in range(len(record.modes))
        ]
        self.data = [self._data(rows) for rows in self.rows]
        self._whole = [self._solve(data) for data in self.data]

    def whole(self, q: int) -> Array:
        return self._whole[q]

    def part(self, q: int, chosen: Mask, anchor: float = _ANCHOR) -> Array:
        inside = chosen[self.rows[q]]
        weight = np.where(inside, 1.0, anchor * np.sqrt(min(2 * inside.mean(), 1.0)) or 1.0)
        return self._solve(self.data[q] * weight[:, None])

    def filtered(self, q: int, taps: tuple[int, ...]) -> Array:
        """A linear plant is the same behind any filter; noise and misfit are not."""
        rows, back = self.rows[q], self.structure.steps * np.arange(len(taps))
        earlier = rows[:, None] - back
        fine = self.usable.take(earlier, mode="clip") & (self.record.dwelt[rows, None] >= back)
        earlier = earlier[fine.all(axis=1)]
        if len(earlier) < max(len(rows) / 2, 2 * self.form.unknowns):
            return self.whole(q)
        theta = self._solve(
            np.asarray(sum(t * self._data(earlier[:, i]) for i, t in enumerate(taps)))
        )
        theta[:, -1] += self._errors(q, theta).mean(axis=0)
        return theta

    def robust(self, q: int) -> Array:
        theta = self.whole(q)
        for _ in range(2):
            sizes = self._sizes(q, theta)
            weight = np.minimum(4 * np.quantile(sizes, 0.75) / (sizes + 1e-300), 1) ** 0.25
            theta = self._solve(self.data[q] * weight[:, None])
        return theta

    def odd_stretches(self) -> Mask:
        """Return the stretches that a second plant explains far better, as an unlabelled mode."""
        odd = np.zeros(len(self.usable), dtype=bool)
        for q, rows in enumerate(self.rows):
            block = np.arange(len(rows)) // (_BLOCK * self.structure.steps)
            cost = np.bincount(block, self._sizes(q, self.whole(q)))
            if len(cost) < 8:
                continue
            chosen, own = np.zeros_like(odd), cost > np.quantile(cost, 0.8)
            for _ in range(3):
                chosen[rows] = own[block]
                second, first = (
                    np.bincount(block, self._sizes(q, self.part(q, part)))
                    for part in (chosen, ~chosen)
                )
                own = second < first / 2
                if own[block].sum() < 5 * self.form.unknowns * self.structure.steps:
                    break
            else:
                odd[rows] = own[block]
        return odd

    def _data(self, rows: IntArray) -> Array:
        after = self.record.y[rows + self.structure.steps]
        return np.hstack([self.record.window(self.structure, rows), after])

    def _solve(self, data: Array) -> Array:
        return self.form.solve([compress(data)], len(data) // self.structure.steps)

    def _errors(self, q: int, theta: Array) -> Array:
        return self.data[q][:, -self.n :] - self.data[q][:, : -self.n] @ theta.T

    def _sizes(self, q: int, theta: Array) -> Array:
        """Return each row's squared error, in units of those of least squares."""
        usual = self._errors(q, self.whole(q))
        return np.asarray(
            np.sum((self._errors(q, theta) @ whitener(usual.T @ usual).T) ** 2, axis=1)
        )

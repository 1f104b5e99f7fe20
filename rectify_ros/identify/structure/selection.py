"""Sample time, order and delay, chosen together by simulating data that was held out.

At a high sample rate every model predicts one step well, so a model is judged by its error after
1, 2, 3, ... steps, with each doubling of the horizon counting the same.
"""

from dataclasses import dataclass, replace

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.identify.regression import arx
from rectify_ros.identify.regression.least_squares import compress
from rectify_ros.identify.regression.windows import FOLDS, Record, Structure
from rectify_ros.identify.structure.simulation import Runs, drift

MAX_SIZE = 56
"""Of z, for a memory that nobody asked for. The work grows with its cube."""

_ORDERS = (0, 1, 2, 3, 4, 6, 8, 12, 16)
_LONGEST_DELAY = 24
_ROWS, _STARTS, _HORIZON = 2000, 150, 256
_WORTH_MEMORY, _WORTH_SLOWING = 1.1, (1.15, 1.7)
"""By how much the error must fall for a longer memory, and for a longer sample time."""
_NEGLIGIBLE = 2e-3
_STEPS_PER_COEFFICIENT = 5
_USELESS = 0.8
"""An error of this share of a measurement's own spread shows nothing of the model."""


@dataclass(frozen=True, eq=False)
class Trial:
    """One structure, and its error on held-out data after each number of samples."""

    structure: Structure
    errors: Array
    """The mean over the measurements of the logarithm of error over spread."""

    def error(self, horizon: int, every: int = 0) -> float:
        """Return the typical relative error up to `horizon` rows, looked at `every` so many."""
        steps = self.structure.steps
        stride = max(every // steps, 1)
        seen = self.errors[stride - 1 : max(horizon // steps, stride) : stride]
        if not len(seen):
            return np.nan
        return float(np.exp(np.average(seen, weights=1 / np.arange(1, len(seen) + 1))))

    def score(self, horizon: int, every: int = 0) -> float:
        """As `error`, but differences between errors that are all negligible hardly count."""
        return float(np.hypot(self.error(horizon, every), _NEGLIGIBLE))


@dataclass(frozen=True, eq=False)
class Choice:
    """The best structure, beside the others that were tried."""

    best: Trial
    trials: list[Trial]
    horizon: int
    """In rows of the log: how far ahead the trials were compared."""

    def at_rate(self) -> list[Trial]:
        """Return the trials with the chosen sample time, by rising memory."""
        steps = self.best.structure.steps
        return [trial for trial in self.trials if trial.structure.steps == steps]


def select(
    record: Record, rates: list[int], memory: int | None, shortest: int = 0, feedback: bool = False
) -> Choice | None:
    """Return the fastest and shortest model that no other beats clearly; None without data.

    `rates` are the sample times to try, in rows; each is a multiple of the one before. `memory`
    fixes the order; otherwise it is `shortest` or more. Under `feedback` the mean input of a long
    sample gives away some of that sample's noise, so a slower model must win by more.
    """
    trials: list[Trial] = []
    best, horizon, misses = None, 0, 0
    for steps in rates:
        found = [t for t in _trials(record, steps, memory) if t.structure.memory >= shortest]
        if not found or (best is not None and 4 * steps > horizon):
            break
        horizon = horizon or _horizon(found)
        trials += found
        allowed = [trial for trial in found if memory in (None, trial.structure.memory)]
        least = min(trial.score(horizon) for trial in allowed)
        own = next(trial for trial in allowed if trial.score(horizon) <= _WORTH_MEMORY * least)
        if best is None or best.score(horizon, steps) > _WORTH_SLOWING[feedback] * own.score(
            horizon
        ):
            best, misses = own, 0
        elif (misses := misses + 1) > 1 + (best.score(horizon, steps) > 1.03 * own.score(horizon)):
            break
    return None if best is None else Choice(best, trials, horizon)


def longest_memory(record: Record, steps: int, size: int = MAX_SIZE) -> int:
    """Return the most memory that the stretches, the rarest mode and a z of this size allow."""
    n, m = record.y.shape[1], record.u.shape[1]
    affordable = record.fewest_steps // steps // _STEPS_PER_COEFFICIENT // (n + m) - 1
    return min(record.reach // steps, affordable, max((size - n) // (n + m), 1))


def starts(record: Record, usable: np.ndarray) -> IntArray:
    """Return rows from which to simulate, as many of each mode."""
    each = -(-_STARTS // len(record.modes))
    groups = (np.flatnonzero(usable & (record.mode == q)) for q in range(len(record.modes)))
    return np.concatenate([record.sample(rows, max(each, 30), 1) for rows in groups])


def simulation_errors(record: Record, widest: Structure, thetas: Array, length: int) -> Array:
    """Return `Trial.errors` for each model in `thetas`, as `drift` takes them."""
    # The same starts serve every sample time, so that chance does not decide between them.
    usable = record.usable(widest)
    begin = starts(record, record.usable(Structure(1, record.reach)))
    begin = begin if usable[begin].mean() > 0.5 else starts(record, usable)
    runs = Runs.of(usable, record.fold, begin, widest.steps, length)
    counts = runs.alive.sum(axis=(0, 1))
    gaps = drift(record, widest, thetas, runs) / (record.y.std(axis=0) + 1e-300)
    squares = np.sum(np.clip(gaps, -5, 5) ** 2, axis=(1, 2)) / np.maximum(counts, 1)[:, None]
    errors = np.log(squares + 1e-16).mean(axis=2) / 2
    return np.asarray(errors[:, counts >= counts[0] / 4])


def _trials(record: Record, steps: int, memory: int | None) -> list[Trial]:
    # A rival of higher order must remain possible.
    most = longest_memory(record, steps, 10**6)
    longest = min(longest_memory(record, steps), most - (most > 1))
    if longest < 0 or (memory or 0) > most:
        return []
    orders = [order for order in _ORDERS if order <= longest]
    orders = orders if memory is None else sorted({*orders, memory})
    n, m = record.y.shape[1], record.u.shape[1]
    spare = min(record.reach // steps - orders[-1], _LONGEST_DELAY, MAX_SIZE // m)
    widest = Structure(steps, orders[-1], spare)
    factors, counts = [], []
    for q in range(len(record.modes)):
        rows = record.by_fold(widest, q, _ROWS)
        if sum(map(len, rows)) < 2 * (n + m + 1):
            return []
        counts.append(sum(map(len, rows[1:])) // steps)
        factors.append([arx.factor(record, widest, part) for part in rows])
    structures = _with_delays(record, widest, orders, factors)
    thetas = np.zeros((len(structures), FOLDS, len(factors), n, len(factors[0][0]) - n))
    for index, structure in enumerate(structures):
        form = arx.Regression(record, structure, widest)
        for q, parts in enumerate(factors):
            for k in range(FOLDS):
                thetas[index, k, q] = form.solve(parts[:k] + parts[k + 1 :], counts[q])
    errors = simulation_errors(record, widest, thetas, max(_HORIZON // steps, 8))
    return [Trial(*pair) for pair in zip(structures, errors, strict=True)]


def _with_delays(
    record: Record, widest: Structure, orders: list[int], factors: list[list[Array]]
) -> list[Structure]:
    """Return each order without delay, and with the delay at which one step is predicted best."""
    whole = [compress(np.vstack(parts)) for parts in factors]
    floor = 1e-18 * record.y.var(axis=0) + 1e-300

    def misfit(structure: Structure) -> float:
        squares = list(map(arx.Regression(record, structure, widest).squared_errors, whole))
        return float(np.log(np.array(squares) + floor).mean())

    room = widest.memory + widest.delay
    # A short model shows a delay most sharply, and a longer one guards against its mistakes.
    delays = {0}
    for order in {orders[0], orders[min(2, len(orders) - 1)]}:
        trials = [Structure(widest.steps, order, delay) for delay in range(widest.delay + 1)]
        delays.add(min(trials, key=misfit).delay)
    structures = []
    for order in orders:
        plain = Structure(widest.steps, order)
        options = [replace(plain, delay=delay) for delay in sorted(delays) if order + delay <= room]
        # Equal fits are told apart by round-off alone; the shorter delay claims less.
        structures.append(
            min(options, key=lambda option: misfit(option) + 0.02 * bool(option.delay))
        )
    return structures


def _horizon(trials: list[Trial]) -> int:
    """Return for how many rows the model that is best over one step still says something.

    Beyond that, in closed loop, the winner would be one that has learnt the pilot.
    """
    truest = min(trials, key=lambda trial: trial.errors[0])
    useful = int(np.argmax(np.append(truest.errors, 0) > np.log(_USELESS)))
    return truest.structure.steps * max(useful, 2)

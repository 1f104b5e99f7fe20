"""The modes of a log without labels: how many there are, and which rows belong to each.

Modes are added one at a time. Each starts from a short stretch that the others explain badly, and
stays only if it is distinct from all of them. That is done for several lengths of memory, and the
likeliest outcome is kept.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.data.experiment import Experiment
from rectify_ros.errors import InputError, NotInformativeError
from rectify_ros.identify.record import Record
from rectify_ros.identify.samples import Mask
from rectify_ros.identify.segmentation_fit import (
    PRICE,
    Labelling,
    Steps,
    alternate,
    settled,
    sprouted,
)
from rectify_ros.identify.segmentation_paths import regrets
from rectify_ros.identify.segmentation_seeds import seeds
from rectify_ros.identify.segmentation_split import distinctness

MOST_MODES = 12
_MEMORIES, _UNKNOWNS = (0, 1, 2, 4, 8), 56
_BLOCK = 200
"""The search looks at a long log in blocks of this many rows."""
_TRIES, _ROUNDS = 2, 15
_SURE = 5.0
"""A row is in doubt unless its mode is e to this power times as likely as any other."""


@dataclass(frozen=True, eq=False)
class Segmentation:
    """One entry for each row of the experiment."""

    labels: IntArray
    doubtful: Mask
    """Whether the step from this row may be in another mode."""

    @property
    def count(self) -> int:
        return len(np.unique(self.labels))

    @property
    def notes(self) -> tuple[str, ...]:
        if self.count == 1:
            return (
                "One mode was found: no second model explains a part of the log clearly better.",
            )
        starts = self.labels[np.r_[True, np.diff(self.labels) != 0]]
        rows = Counter(self.labels.tolist())
        parts = [
            f"mode {q} has {rows[q]:,} rows in {stays:,} stretch{'es' * (stays > 1)}"
            for q, stays in sorted(Counter(starts.tolist()).items())
        ]
        unsure = int(self.doubtful.sum())
        return (
            f"{self.count} modes were found: {', '.join(parts)}.",
            f"The mode of {unsure:,} row{'s' * (unsure != 1)} is in doubt.",
        )

    def applied(self, experiment: Experiment) -> Experiment:
        """Return the experiment with these labels, and without the steps that are in doubt."""
        ends = (np.diff(experiment.fragment) != 0) | self.doubtful[:-1]
        return replace(
            experiment,
            mode=self.labels,
            mode_names={},
            mode_origin="inferred",
            fragment=np.r_[0, np.cumsum(ends)],
            stumbles=tuple(row for row in experiment.stumbles if not self.doubtful[row]),
        )


def segment(
    experiment: Experiment,
    modes: int | None = None,
    progress: Callable[[str], None] = lambda _: None,
    *,
    searched: int = 12_000,
) -> Segmentation:
    """Find the modes, or exactly `modes` of them. The experiment's own labels are ignored.

    They are numbered from 1, by first appearance. About `searched` rows decide which there are.

    Raises:
        InputError: `modes` is no number of modes.
        NotInformativeError: The log is too short, or does not hold that many modes.
    """
    if modes is not None and (isinstance(modes, bool) or modes not in range(1, MOST_MODES + 1)):
        raise InputError(f"modes must be a whole number from 1 to {MOST_MODES}, but is {modes!r}")
    record = Record(replace(experiment, mode=np.ones_like(experiment.mode)))
    memories = _memories(record)
    with np.errstate(all="ignore"):
        steps, found = _likeliest(
            record, _searched(record, memories[-1], searched), memories, modes, progress
        )
        progress("labelling every row")
        result = _whole_log(steps, found)
    if modes not in (None, result.count):
        raise NotInformativeError(
            f"the log does not hold {modes} modes: no more than {result.count} could be told "
            "apart. Leave out --modes, or record each mode for longer and with more dither."
        )
    return result


def _likeliest(
    record: Record,
    rows: IntArray,
    memories: list[int],
    modes: int | None,
    progress: Callable[[str], None],
) -> tuple[Steps, Labelling]:
    """Search with ever more memory, each time from the best labels so far."""

    def score(found: Labelling) -> tuple[bool, float]:
        # Each coefficient has its price, so that a longer memory must pay its way.
        return found.count != (modes or found.count), found.total + np.size(found.thetas)

    best: tuple[Steps, Labelling] | None = None
    longest = Steps(record, memories[-1], rows)
    for memory in memories:
        progress(f"looking for modes with {memory} past samples")
        steps = Steps(record, memory, rows)
        found = _search(steps, best[1].labels if best else np.zeros_like(rows), modes)
        if best is None or score(found) < score(best[1]):
            best = steps, found
        # Behind a delay, only the longest memory shows that there is more to gain.
        elif score(alternate(longest, found.labels, 3)) >= score(best[1]):
            break
    assert best is not None
    return best


def _memories(record: Record) -> list[int]:
    width, ages = record.y.shape[1] + record.u.shape[1], record.age[record.starts_step]
    if len(ages) < (needed := 4 * (width + 4)):
        raise NotInformativeError(
            f"{len(ages)} steps are too few to look for modes; it takes {needed} or more"
        )
    most = min(np.median(ages) / 2, _UNKNOWNS / width - 1, len(ages) / 20 / width - 1)
    return [memory for memory in _MEMORIES if memory <= max(most, 0)]


def _searched(record: Record, memory: int, most: int) -> IntArray:
    """Return the rows to search; of a long log, even blocks and those that one model fits worst."""
    rows = np.flatnonzero(record.starts_step & (record.age >= memory))
    if len(rows) <= most:
        return rows
    single = alternate(Steps(record, memory, rows), np.zeros_like(rows), 2)
    block = np.arange(len(rows)) // _BLOCK
    worst = np.argsort(-np.bincount(block, single.own_costs))[: most // _BLOCK // 4]
    even = np.linspace(0, block[-1], most // _BLOCK - len(worst)).astype(np.int64)
    return rows[np.isin(block, np.r_[worst, even])]


def _search(steps: Steps, labels: IntArray, modes: int | None) -> Labelling:
    """Start from `labels`, and add modes for as long as that helps."""
    rng = np.random.default_rng(0)
    found = _merged(steps, alternate(steps, labels, _ROUNDS), modes)
    for _ in range(2 * MOST_MODES):
        starts = [sprouted(steps, found, seed) for seed in seeds(steps, found, rng)]
        starts = sorted((s for s in starts if s.count > found.count), key=lambda s: s.total)
        wanted = found.count < (modes or 0)
        for start in starts[:_TRIES]:
            trial = alternate(steps, start.labels, _ROUNDS, start.weights)
            if not (wanted or _better(steps, trial, found)):
                continue
            trial = _merged(steps, trial, modes)
            if _better(steps, trial, found) or (wanted and trial.count > found.count):
                found = trial
                break
        else:
            break
    return found


def _better(steps: Steps, trial: Labelling, found: Labelling) -> bool:
    """Whether a new mode pays for its switches, or the same number of modes fits clearly better."""
    return trial.total < found.total - 3 * PRICE - 0.01 * len(steps) * (trial.count <= found.count)


def _merged(steps: Steps, found: Labelling, modes: int | None) -> Labelling:
    """Join the most alike modes until all are distinct, or until `modes` are left."""
    while found.count > (modes or 1):
        pairs = combinations(range(found.count), 2)
        least, (a, b) = min((distinctness(steps, found, *pair), pair) for pair in pairs)
        if least > 1 and modes is None and found.count <= MOST_MODES:
            break
        labels = np.where(found.labels == b, a, found.labels)
        found = alternate(steps, labels, _ROUNDS, found.weights)
    return found


def _whole_log(searched: Steps, found: Labelling) -> Segmentation:
    """Label every row with the models of the search, refitted on all of them."""
    record, memory = searched.record, searched.memory
    count = len(record.y)
    if found.count == 1:
        return Segmentation(np.ones(count, dtype=np.int64), np.zeros(count, dtype=bool))
    steps = Steps(record, memory, np.flatnonzero(record.starts_step & (record.age >= memory)))
    nearest = np.minimum(np.searchsorted(searched.rows, steps.rows), len(searched) - 1)
    weights = found.weights[nearest] * (searched.rows[nearest] == steps.rows)
    found = alternate(steps, found.labels[nearest], 4, weights)
    return labelling(record, steps.rows, found.costs, memory)


def labelling(
    record: Record, rows: IntArray, costs: Array, blur: int, ids: IntArray | None = None
) -> Segmentation:
    """Label a whole log, given each mode's cost in the steps from `rows`.

    No model with past samples is exact around a switch, so the `blur` steps on either side of one
    are in doubt. Without `ids`, the modes are numbered by first appearance.
    """
    regret = regrets(costs, PRICE, exact=True)
    own = regret.argmin(axis=1)
    doubtful = record.starts_step.copy()
    doubtful[rows] = np.sum(regret < _SURE, axis=1) > 1
    doubtful[rows] |= ~settled(own, blur) | ~settled(own[::-1], blur)[::-1]
    labels = own[_stand_ins(record, rows)]
    if ids is None:
        present, first = np.unique(labels, return_index=True)
        ids = np.zeros(costs.shape[1], dtype=np.int64)
        ids[present[np.argsort(first)]] = 1 + np.arange(len(present))
    return Segmentation(ids[labels], doubtful)


def _stand_ins(record: Record, rows: IntArray) -> IntArray:
    """Return for each row of the log the step that labels it: its own, or a neighbour."""
    after = np.searchsorted(rows, np.arange(len(record.y)))
    return np.clip(after - ~record.starts_step, 0, len(rows) - 1)

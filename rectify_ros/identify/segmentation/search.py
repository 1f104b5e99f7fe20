"""The modes of a log without labels: how many there are, and which rows belong to each.

Modes are added one at a time. Each starts from a short stretch that the others explain badly, and
stays only if it is distinct from all of them. That is done for several lengths of memory, and the
likeliest outcome is kept.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np

from rectify_ros.arrays import IntArray
from rectify_ros.data.experiment import Experiment
from rectify_ros.errors import InputError, NotInformativeError
from rectify_ros.identify.regression.windows import Record
from rectify_ros.identify.segmentation.alternation import (
    PRICE,
    Labelling,
    Steps,
    alternate,
    confirmed,
    sprouted,
)
from rectify_ros.identify.segmentation.distinctness import distinctness
from rectify_ros.identify.segmentation.labels import Segmentation, labelling
from rectify_ros.identify.segmentation.seeds import seeds

MOST_MODES = 12
_MEMORIES, _UNKNOWNS = (0, 1, 2, 4, 8), 56
_BLOCK = 200
"""The search looks at a long log in blocks of this many rows."""
_TRIES, _ROUNDS = 2, 15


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
    single = score(alternate(longest, np.zeros_like(rows), 3))[1]
    for memory in memories:
        progress(f"looking for modes with {memory} past samples")
        steps = Steps(record, memory, rows)
        found = _search(steps, best[1].labels if best else np.zeros_like(rows), modes, single)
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


def _search(steps: Steps, labels: IntArray, modes: int | None, single: float) -> Labelling:
    """Start from `labels`, and add modes for as long as that helps.

    `single` is the cost of one mode with the longest memory. Modes that gain too little ever to
    beat it only stand in for the memory, and more of them are a waste of time.
    """
    rng = np.random.default_rng(0)
    found = _merged(steps, alternate(steps, labels, _ROUNDS), modes)
    reach = np.inf
    for _ in range(2 * MOST_MODES):
        wanted = found.count < (modes or 0)
        if found.count >= 3 and found.total - single > reach and not wanted:
            break
        starts = [sprouted(steps, found, seed) for seed in seeds(steps, found, rng)]
        starts = sorted((s for s in starts if s.count > found.count), key=lambda s: s.total)
        for start in starts[:_TRIES]:
            trial = alternate(steps, start.labels, _ROUNDS, start.weights)
            if not (wanted or _better(steps, trial, found)):
                continue
            trial = _merged(steps, trial, modes)
            if _better(steps, trial, found) or (wanted and trial.count > found.count):
                reach = (found.total - trial.total) * (MOST_MODES - trial.count)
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
    found = confirmed(steps, alternate(steps, found.labels[nearest], 3, weights))
    return labelling(record, steps.rows, found.costs, memory)

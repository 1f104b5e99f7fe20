"""A log as models with memory need it: long, even stretches, and windows of past samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.certificate.layout import Layout
from rectify_ros.data.experiment import Experiment
from rectify_ros.identify.regression.transitions import Mask

FOLDS = 3
"""Each third of a mode's rows is predicted by a model of the other two."""


@dataclass(frozen=True)
class Structure:
    """The form of a model: y[k+1] follows from y and u over `memory` + 1 samples."""

    steps: int = 1
    """Rows of the log in one sample of the model."""
    memory: int = 0
    delay: int = 0
    """The newest inputs, this many samples of them, have not acted yet."""


class Record:
    """The rows of an experiment, centred, with what each knows of its neighbours."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.y_centre, self.u_centre = (np.median(s, axis=0) for s in (experiment.x, experiment.u))
        self.y, self.u = experiment.x - self.y_centre, experiment.u - self.u_centre
        self.modes = experiment.modes
        self.mode = np.searchsorted(self.modes, experiment.mode)
        """Per row, the position of its mode in `modes`."""
        self.age = ages(experiment)
        self.starts_step = np.append(self.age[1:] > 0, False)
        goes_on = self.starts_step & np.append(self.mode[1:] == self.mode[:-1], False)
        self.dwelt = _count_back(np.roll(goes_on, 1))
        """Per row, for how many steps its mode has acted."""
        self.stays = _count_back((goes_on & np.roll(self.starts_step, -1))[::-1])[::-1] + 1
        self.stays *= self.starts_step
        """Per row, for how many steps it will."""
        self.place = np.zeros(len(self.mode))
        """Per row, the share of its mode's steps that come before it."""
        for q in range(len(self.modes)):
            rows = np.flatnonzero(self.starts_step & (self.mode == q))
            self.place[rows] = np.arange(len(rows)) / max(len(rows), 1)
        self.fold = (FOLDS * self.place).astype(np.int64)
        self._means = {1: self.u}

    @cached_property
    def restless(self) -> bool:
        """Whether switches are so frequent that windows have to reach across them."""
        return self._quantile(self.dwelt, 0.6) < min(self._quantile(self.age, 0.6), 3)

    @cached_property
    def reach(self) -> int:
        """The most rows that a window may look back, so that most of the log stays usable."""
        past = self.age if self.restless else self.dwelt
        # In a step test, all that happens does so in the first rows of each run.
        eventful = min(
            past[rows][order][np.searchsorted(np.cumsum(self.interest[rows][order]), 0.2)]
            for rows in self._steps_by_mode
            for order in [np.argsort(past[rows])]
        )
        return max(min(self._quantile(past, 0.5), 20), min(int(eventful), 512))

    @cached_property
    def interest(self) -> Array:
        """Per step, a weight that sums to one in each mode: half even, half by how much moves."""
        moves = np.diff(np.hstack([self.y, self.u]), axis=0, append=0) * self.starts_step[:, None]
        energy = np.sum(moves**2 / (np.mean(moves**2, axis=0) + 1e-300), axis=1)
        weight = np.zeros(len(energy))
        for rows in self._steps_by_mode:
            weight[rows] = 0.5 / len(rows) + 0.5 * energy[rows] / (energy[rows].sum() + 1e-300)
        return weight

    @cached_property
    def _steps_by_mode(self) -> list[IntArray]:
        groups = (
            np.flatnonzero(self.starts_step & (self.mode == q)) for q in range(len(self.modes))
        )
        return [rows for rows in groups if len(rows)]

    @cached_property
    def fewest_steps(self) -> int:
        """How many steps the rarest mode has."""
        return int(np.bincount(self.mode[self.starts_step], minlength=len(self.modes)).min())

    def layout(self, structure: Structure) -> Layout:
        return Layout(self.y.shape[1], self.u.shape[1], structure.memory, structure.delay)

    def usable(self, structure: Structure) -> Mask:
        """Return the rows whose window lies in one fragment, and in one mode where it can."""
        steps, memory = structure.steps, structure.memory
        usable = (self.age >= steps * (memory + structure.delay)) & (self.stays >= steps)
        return usable if self.restless else usable & (self.dwelt >= steps * memory)

    def window(self, structure: Structure, rows: IntArray) -> Array:
        """Return [z; u; 1] of the structure's layout, one row for each of `rows`.

        A sample of several rows gets the mean of their inputs.
        """
        steps, memory = structure.steps, structure.memory
        if steps not in self._means:
            total = np.cumsum(np.pad(self.u, ((1, steps), (0, 0))), axis=0)
            self._means[steps] = (total[steps:] - total[:-steps]) / steps
        y = self.y[rows[:, None] - steps * np.arange(memory + 1)]
        u = self._means[steps][rows[:, None] - steps * np.arange(memory + structure.delay, -1, -1)]
        flat = (part.reshape(len(rows), part.shape[1] * part.shape[2]) for part in (y, u))
        return np.column_stack([*flat, np.ones(len(rows))])

    def _quantile(self, counts: IntArray, share: float) -> int:
        return int(min(np.quantile(counts[rows], share) for rows in self._steps_by_mode))

    def sample(self, rows: IntArray, limit: int, ahead: int = -1) -> IntArray:
        """Draw at most `limit` of the rows, by the interest of the step `ahead` rows on.

        A regular stride could fall in step with the dither, and would miss rare events. The
        default looks back, so that the draw cannot bias a fit.
        """
        if len(rows) <= limit:
            return rows
        weight = self.interest.take(rows + ahead, mode="clip") + self.interest[rows].min() + 1e-300
        keys = np.random.default_rng(0).exponential(size=len(rows)) / weight
        return np.sort(rows[np.argpartition(keys, limit)[:limit]])

    def by_fold(self, structure: Structure, mode: int, limit: int) -> list[IntArray]:
        """Return up to `limit` usable rows of each fold, for the mode at this position."""
        own = self.usable(structure) & (self.mode == mode)
        return [self.sample(np.flatnonzero(own & (self.fold == k)), limit) for k in range(FOLDS)]


def _count_back(flags: Mask) -> IntArray:
    """Return the length of the run of true flags that ends at each position."""
    index = np.arange(len(flags))
    return index - np.maximum.accumulate(np.where(flags, -1, index))


def ages(experiment: Experiment) -> IntArray:
    """Return for each row how many rows of its fragment come before it."""
    index = np.arange(len(experiment.t))
    begins = np.ones(len(index), dtype=bool)
    begins[1:] = experiment.fragment[1:] != experiment.fragment[:-1]
    return index - np.maximum.accumulate(np.where(begins, index, 0))

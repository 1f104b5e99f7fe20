"""Each row's mode and whether it is in doubt, from the cost of each step in each mode."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.data.experiment import Experiment
from rectify_ros.identify.regression.transitions import Mask
from rectify_ros.identify.regression.windows import Record
from rectify_ros.identify.segmentation.alternation import PRICE, row_costs, settled
from rectify_ros.identify.segmentation.viterbi import regrets

_SURE = 5.0
"""A row is in doubt unless its mode is e to this power times as likely as any other."""
_UNEXPLAINED = 1e3
"""An error of this many standard deviations is no noise, however heavy its tails."""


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
    # A step that no mode explains stays in the log, where it speaks against a certificate.
    unit = np.eye(record.y.shape[1])
    explained = costs.min(axis=1) < row_costs(_UNEXPLAINED * unit[:1], unit)
    doubtful[rows] = explained & (np.sum(regret < _SURE, axis=1) > 1)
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

"""Is there enough data for a law with memory, and for how much of it?

With memory N, a column of [Z; U] is a window of N + 1 rows, all in one mode and one fragment, from
whose last row a step follows. Past measurements that exact data ties to earlier ones need no rank:
the plant has fewer states than Z has rows. Every input in the window must bring something new.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.data.experiment import Experiment
from rectify_ros.data.persistency import (
    MAX_CONDITION,
    ModeStatus,
    assess,
    blocks,
    fold,
    unit_columns,
)
from rectify_ros.parameters.options import MAX_MEMORY

_SPARE = 3
"""Windows for each unknown of a measurement's model, to count a memory as supported."""
_WIDEST, _WIDEST_UNASKED = 4000, 250
_SAMPLE = 3000
"""Windows that are enough to find a rank that only gives advice."""


@dataclass(frozen=True)
class Support:
    """The most memory that the data of a mode could serve, whether or not the plant needs it."""

    memory: int
    advice: str

    def fields(self) -> dict[str, Any]:
        return {"memory_supported": self.memory, "memory_advice": self.advice}


def assess_with_memory(
    experiment: Experiment, memory: int | None
) -> tuple[tuple[ModeStatus, ...], dict[int, Support]]:
    """Return each mode's status for `memory`; for None that without, and what it would support."""
    rows = np.hstack([experiment.x, experiment.u])
    linked = experiment.fragment[:-1] == experiment.fragment[1:]
    statuses, supports = [], {}
    for status in assess(experiment):
        taken = linked & (experiment.mode[:-1] == status.mode)
        windows = Windows(rows, taken, experiment.state_size, experiment.input_names)
        statuses.append(windows.status(status, memory) if memory else status)
        if memory is None and status.informative:
            supports[status.mode] = windows.support(10 * _SAMPLE)
    return tuple(statuses), supports


class Windows:
    """The steps of one mode: `taken` marks the rows [x, u] from which one starts."""

    def __init__(self, rows: Array, taken: np.ndarray, n: int, input_names: Sequence[str]) -> None:
        self._rows, self._n, self._names = rows, n, input_names
        self._width = rows.shape[1]
        self._steps = steps = np.flatnonzero(taken)
        begins = np.diff(steps, prepend=-2) != 1
        self._before = steps - np.maximum.accumulate(np.where(begins, steps, 0))
        """For each step, how many lead up to it without a break."""

    def status(self, plain: ModeStatus, memory: int) -> ModeStatus:
        """Return the status for `memory`, given that for none."""
        n, m = self._n, self._width - self._n
        if max(n + m, m * (n + 1)) * (memory + 1) > _WIDEST:
            excess = f"Memory {memory} is too much for {n} states and {m} inputs. Lower --memory."
            return replace(plain, informative=False, condition=np.inf, missing=excess)
        ends, columns = self._ends(memory), self._width * (memory + 1)
        factor = self._factor(ends, memory, slice(None))
        new = _new_columns(factor).reshape(memory + 1, self._width)
        # With no spare window, a tie cannot be told from a lack of data.
        tied = int((~new[1:, :n]).sum()) if len(ends) > columns else 0
        rank, needed = int(new.sum()), columns - tied
        missing = plain.missing
        if not missing and len(ends) <= columns and rank < needed:
            missing = self._record_more(memory, columns + 1)
        elif not missing and rank < needed:
            missing = self._excite(memory, new)
        # Fundamental lemma: the depth of the window, and as many states as the plant can have.
        order = (memory + 1) * (n + 1)
        hankel = self._factor(_thinned(self._ends(order - 1), 4 * m * order), order - 1, np.s_[n:])
        return replace(
            plain,
            memory=memory,
            fragments=int((self._before == memory).sum()),
            # Steps that the collector no longer keeps still count, so that the figure grows.
            transitions=len(ends) + plain.transitions - len(self._steps),
            hankel_rank=int(_new_columns(hankel).sum()),
            hankel_needed=m * order,
            rank=rank,
            rank_needed=needed,
            condition=np.inf if missing else float(np.linalg.cond(factor[:, new.ravel()])),
            informative=not missing,
            missing=missing,
            advice="" if missing else plain.advice,
        )

    def support(self, sample: int = _SAMPLE) -> Support:
        """Return the most memory for which there are windows to spare and inputs that vary."""
        most = max(min(MAX_MEMORY, _WIDEST_UNASKED // self._width - 1), 1)
        memory = 0
        while memory < most and len(self._ends(memory + 1)) >= self._wanted(memory + 1):
            memory += 1
        remedy = self._record_more(memory + 1, self._wanted(memory + 1)) if memory < most else ""
        ends = self._ends(memory)
        for chosen in (_thinned(ends, 0), _thinned(ends, sample)) if memory else ():
            # The columns are in the order of time, so the first ones are those of less memory.
            new = _new_columns(self._factor(chosen, memory, slice(None))).reshape(memory + 1, -1)
            fresh = new[:, self._n :].all(axis=1)
            if fresh.all() or len(chosen) == min(len(ends), sample):
                break
        if memory and not fresh.all():
            memory = max(int(fresh.argmin()) - 1, 0)
            remedy = self._excite(memory + 1, new[: memory + 2])
        amount = f"a memory of up to {memory}" if remedy else f"a memory of {memory} or more"
        return Support(
            memory, f"The data supports {amount if memory else 'no memory'}. {remedy}".strip()
        )

    def _ends(self, memory: int) -> IntArray:
        return np.asarray(self._steps[self._before >= memory])

    def _wanted(self, memory: int) -> int:
        return _SPARE * self._width * (memory + 1)

    def _factor(self, ends: IntArray, memory: int, channels: slice) -> Array:
        """Return the triangular factor of the windows, with every column scaled to unit norm."""
        rows, window = self._rows[:, channels], np.arange(-memory, 1)
        factor = np.zeros((0, rows.shape[1] * len(window)))
        for block in blocks(ends):
            factor = fold(factor, rows[block[:, None] + window].reshape(len(block), -1))
        return unit_columns(factor)

    def _record_more(self, memory: int, wanted: int) -> str:
        have, longest = len(self._ends(memory)), int(self._before.max(initial=-1)) + 1
        text = f"For memory {memory}, record {wanted - have} more transitions in this mode"
        if 2 * have > len(self._steps):
            return f"{text}."
        return (
            f"{text}, in longer fragments: the first {memory} of each do not count, "
            f"and the longest has {longest}."
        )

    def _excite(self, memory: int, new: np.ndarray) -> str:
        stale = np.ravel(~new[:, self._n :].all(axis=0))
        names = [name for name, bad in zip(self._names, stale, strict=True) if bad]
        if not names:
            return f"For memory {memory}, start the longer fragments from other states."
        return (
            f"For memory {memory}, add independent dither: the samples before it determine the "
            f"input{'s' * (len(names) > 1)} {', '.join(names)}, as with a few sines or under "
            "feedback alone."
        )


def _thinned(ends: IntArray, least: int) -> IntArray:
    """Return a fixed random choice; a regular one could fall in step with a held input."""
    count = max(_SAMPLE, least)
    return ends if len(ends) <= count else np.random.default_rng(0).choice(ends, count, False)


def _new_columns(factor: Array) -> np.ndarray:
    """Tell for each column of unit norm whether it lies outside the span of those before it."""
    basis, count = np.zeros((min(factor.shape), len(factor))), 0
    new = np.zeros(factor.shape[1], dtype=bool)
    for index, column in enumerate(factor.T):
        for _ in range(2):
            column = column - basis[:count] @ column @ basis[:count]
        if (size := np.linalg.norm(column)) > 1 / MAX_CONDITION and count < len(basis):
            basis[count], new[index], count = column / size, True, count + 1
    return new

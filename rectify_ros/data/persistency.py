"""Is there enough data? The rank of [X; U] and of the mosaic-Hankel matrix, for each mode.

Both matrices are kept as triangular QR factors, so a row costs the same however long the recording
is. The Hankel rank is the paper's sufficient condition. The rank of [X; U] decides.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rectify_ros.arrays import Array, IntArray
from rectify_ros.data.experiment import Experiment, default_names

MAX_CONDITION = 1e8
"""A direction this much weaker than the strongest has lost half its digits, and does not count."""
_WEAK_CONDITION = 1e4
_LIVE_BLOCK = 128
_BULK_BLOCK = 4096


@dataclass(frozen=True)
class ModeStatus:
    """What the data of one mode holds, and what it lacks."""

    mode: int
    fragments: int
    """Unbroken runs of transitions in this mode."""
    transitions: int
    hankel_rank: int
    hankel_needed: int
    """m (n + 1): the inputs are then collectively persistently exciting of order n + 1."""
    rank: int
    rank_needed: int
    condition: float
    """Of [X; U] with every channel scaled to unit norm; infinite while the rank is short."""
    informative: bool
    missing: str
    """What to do to make the mode informative; empty once it is."""
    advice: str = ""
    """What is weak in data that is informative."""
    memory: int = 0
    """The past samples that the figures above are for; see `depth`."""

    @property
    def matrix(self) -> str:
        """What `rank` is the rank of."""
        return "[Z; U]" if self.memory else "[X; U]"


class Persistency:
    """Follows a recording row by row. Transitions of other modes than `modes` are ignored."""

    def __init__(
        self,
        state_size: int,
        input_size: int,
        modes: Iterable[int],
        *,
        state_names: Sequence[str] = (),
        input_names: Sequence[str] = (),
    ) -> None:
        self._n = state_size
        self._names = (
            *(state_names or default_names("x", state_size)),
            *(input_names or default_names("u", input_size)),
        )
        self._factors = {int(mode): _ModeFactors(state_size, input_size) for mode in modes}
        # The first n + 1 rows are the end of the block before, which Hankel windows reach into.
        self._kept = state_size + 1
        self._rows = np.zeros((self._kept + _LIVE_BLOCK, state_size + input_size))
        self._mode = np.zeros(len(self._rows), dtype=np.int64)
        self._linked = np.zeros(len(self._rows), dtype=bool)
        self._filled = self._kept
        self._fragment: int | None = None

    def follow(self, mode: int) -> None:
        """Count the transitions of one more mode."""
        self._factors[mode] = _ModeFactors(self._n, self._rows.shape[1] - self._n)

    def add(self, x: ArrayLike, u: ArrayLike, mode: int, fragment: int) -> None:
        """Take one row of finite values: a state, and the input and mode that act from it."""
        row = self._filled
        self._rows[row, : self._n] = x
        self._rows[row, self._n :] = u
        self._mode[row] = mode
        self._linked[row - 1] = fragment == self._fragment
        self._fragment = fragment
        self._filled += 1
        if self._filled == len(self._rows):
            self._flush()

    def status(self) -> tuple[ModeStatus, ...]:
        """Return the state of every mode, with all rows added so far."""
        self._flush()
        return tuple(factors.status(mode, self._names) for mode, factors in self._factors.items())

    def _flush(self) -> None:
        end = self._filled
        steps = slice(0, end - 1)
        for mode, factors in self._factors.items():
            taken = self._linked[steps] & (self._mode[steps] == mode)
            factors.absorb(self._rows, taken, first=self._kept - 1)
        for buffer in (self._rows, self._mode, self._linked):
            buffer[: self._kept] = buffer[end - self._kept : end].copy()
        self._filled = self._kept


def assess(experiment: Experiment) -> tuple[ModeStatus, ...]:
    """Return the state of every mode of a finished experiment."""
    rows = np.hstack([experiment.x, experiment.u])
    linked = experiment.fragment[:-1] == experiment.fragment[1:]
    names = (*experiment.state_names, *experiment.input_names)
    result = []
    for mode in experiment.modes:
        factors = _ModeFactors(experiment.state_size, experiment.input_size)
        factors.absorb(rows, linked & (experiment.mode[:-1] == mode), first=0)
        result.append(factors.status(mode, names))
    return tuple(result)


class _ModeFactors:
    """The QR factors of one mode."""

    def __init__(self, n: int, m: int) -> None:
        self._n, self._m = n, m
        self._data = np.zeros((0, n + m))
        self._hankel = np.zeros((0, m * (n + 1)))
        self._hankel_rank = 0
        self._hankel_changed = False
        self._low = np.full(n + m, np.inf)
        self._high = np.full(n + m, -np.inf)
        self._fragments = self._transitions = 0

    def absorb(self, rows: Array, taken: np.ndarray, first: int) -> None:
        """Add the steps that `taken` marks, from index `first` on; earlier ones are context."""
        steps = np.flatnonzero(taken)
        new = steps >= first
        if not new.any():
            return
        begins = np.diff(steps, prepend=-2) != 1
        self._fragments += int((begins & new).sum())
        self._transitions += int(new.sum())
        for block in blocks(steps[new]):
            values = rows[block]
            self._data = fold(self._data, values)
            self._low = np.minimum(self._low, values.min(axis=0))
            self._high = np.maximum(self._high, values.max(axis=0))

        run_start = np.maximum.accumulate(np.where(begins, steps, 0))
        window = np.arange(-self._n, 1)
        for count, block in enumerate(blocks(steps[new & (steps - run_start >= self._n)])):
            # More columns cannot lower a full rank, and this matrix is the costly one.
            if count.bit_count() == 1:
                self._update_hankel_rank()
            if self._hankel_rank == self._hankel.shape[1]:
                break
            columns = rows[block[:, None] + window, self._n :].reshape(len(block), -1)
            self._hankel = fold(self._hankel, columns)
            self._hankel_changed = True

    def status(self, mode: int, names: Sequence[str]) -> ModeStatus:
        self._update_hankel_rank()
        needed = self._n + self._m
        _, values, directions = np.linalg.svd(unit_columns(self._data, needed))
        rank = _rank(values)
        informative = rank == needed
        condition = float(values[0] / values[-1]) if informative else np.inf
        return ModeStatus(
            mode=mode,
            fragments=self._fragments,
            transitions=self._transitions,
            hankel_rank=self._hankel_rank,
            hankel_needed=self._hankel.shape[1],
            rank=rank,
            rank_needed=needed,
            condition=condition,
            informative=informative,
            missing="" if informative else self._missing(directions[rank:], names),
            advice=self._advice(condition, directions[-1:], names) if informative else "",
        )

    def _update_hankel_rank(self) -> None:
        if self._hankel_changed:
            self._hankel_rank = _rank(np.linalg.svd(unit_columns(self._hankel), compute_uv=False))
            self._hankel_changed = False

    def _missing(self, unseen: Array, names: Sequence[str]) -> str:
        """Explain the directions of (x, u) that the data never takes."""
        if not self._transitions:
            return "There is no transition in this mode. Record it for a while."
        lacking = self._n + self._m - self._transitions
        still = self._low == self._high
        if lacking > 0 and (self._transitions < 3 or not still.any()):
            return f"Record at least {lacking} more transition{'s' * (lacking > 1)} in this mode."
        involved = np.linalg.norm(unseen, axis=0) > 1e-3
        if (involved & still).any():
            return self._never_moves(involved & still, names)
        channels = self._list(involved, names)
        if not involved[self._n :].any():
            return (
                f"The {channels} are tied to each other in this mode. Start from other states, "
                "or leave a redundant one out with --state."
            )
        if not involved[: self._n].any():
            return (
                f"The {channels} move in step in this mode. Excite each by itself, "
                "or leave a redundant one out with --input."
            )
        inputs = self._list(involved & (np.arange(len(names)) >= self._n), names)
        return (
            f"The state determines the {inputs} in this mode, as under feedback without "
            "excitation. Add independent dither."
        )

    def _never_moves(self, still: np.ndarray, names: Sequence[str]) -> str:
        one = still.sum() == 1
        flags = ["--state"] * bool(still[: self._n].any()) + ["--input"] * bool(
            still[self._n :].any()
        )
        channels, it = self._list(still, names), "it" if one else "them"
        return (
            f"{channels[0].upper()}{channels[1:]} never {'moves' if one else 'move'} in this mode. "
            f"Excite {it}, or leave {it} out with {' and '.join(flags)}."
        )

    def _advice(self, condition: float, weakest: Array, names: Sequence[str]) -> str:
        still = self._low == self._high
        if still.any():
            return self._never_moves(still, names)
        if self._transitions == self._n + self._m:
            return (
                "No transition is spare, so noise cannot show. Record at least one more: unless "
                "the other modes prove exact, a design is refused without --noise-bound, which "
                "is 0 for exact data."
            )
        if condition < _WEAK_CONDITION:
            return ""
        channels = self._list(np.abs(weakest[0]) > 0.1 * np.abs(weakest).max(), names)
        return (
            f"The {channels} move almost in step, so even slight noise or rounding will hide "
            "their separate effects. Excite them independently."
        )

    def _list(self, chosen: np.ndarray, names: Sequence[str]) -> str:
        parts = []
        for kind, part in (("state", slice(0, self._n)), ("input", slice(self._n, None))):
            found = [name for name, keep in zip(names[part], chosen[part], strict=True) if keep]
            if found:
                parts.append(f"{kind}{'s' * (len(found) > 1)} {', '.join(found)}")
        return " and ".join(parts)


def blocks(indices: IntArray) -> Iterable[IntArray]:
    return (indices[start : start + _BULK_BLOCK] for start in range(0, len(indices), _BULK_BLOCK))


def fold(factor: Array, rows: Array) -> Array:
    # Clipping keeps the factor finite when a plant has diverged to the edge of the float range.
    return np.asarray(np.linalg.qr(np.vstack([factor, np.clip(rows, -1e300, 1e300)]), mode="r"))


def unit_columns(factor: Array, min_rows: int = 0) -> Array:
    """Scale every channel to unit norm, which makes rank and condition free of units."""
    scaled = np.zeros((max(len(factor), min_rows), factor.shape[1]))
    peak = np.abs(factor).max(axis=0, initial=0.0)
    scaled[: len(factor)] = factor / np.where(peak > 0, peak, 1.0)
    return scaled / np.maximum(np.linalg.norm(scaled, axis=0), 1.0)


def _rank(singular_values: np.ndarray) -> int:
    return int((singular_values > singular_values[0] / MAX_CONDITION).sum())

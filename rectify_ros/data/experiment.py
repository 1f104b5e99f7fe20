"""Input-state data of a switched system, as rows in fragments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rectify_ros.arrays import Array, IntArray


@dataclass(frozen=True, eq=False)
class Transitions:
    """The paper's data matrices of one mode. Column j says X_next = A X + B U."""

    X: Array
    U: Array
    X_next: Array
    rows: IntArray
    """The experiment's row that each column starts from."""


@dataclass(frozen=True, eq=False)
class KnownEffects:
    """Coefficients that a model with the sample time `dt` takes from an earlier one."""

    dt: float
    matrix: Array
    """Takes the past measurements, newest first, to their share of the next."""
    kept: tuple[int, ...]
    """The positions of the measurements whose columns count."""


@dataclass(frozen=True, eq=False)
class Experiment:
    """Row k holds x[k], and the mode and the input that act from step k to k + 1.

    Neighbouring rows with the same `fragment` are exactly one step apart, and form a transition
    of the first row's mode. Whoever builds an experiment has split it at every gap. All values
    are finite; the input and the mode in a fragment's last row are never used.
    """

    t: Array
    x: Array
    u: Array
    mode: IntArray
    fragment: IntArray
    dt: float
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    mode_names: Mapping[int, str] = field(default_factory=dict)
    sources: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """What the reader has to tell: rows used, rows left out and why."""
    decimate: int = 1
    """The sample time that was asked for, in steps of `dt`. The design does the decimation."""
    rows_used: int | None = None
    """How many rows of the sources are part of a transition; None if no reader counted."""
    rows_left_out: Mapping[str, int] = field(default_factory=dict)
    """How many are not, by reason."""
    stumbles: tuple[int, ...] = ()
    """Rows that end a fragment only because the next stamp is a little early or late."""
    mode_origin: str = "logged"
    """'logged'; 'unknown' if the modes are still to be found; 'inferred' once they have been."""
    known_effects: KnownEffects | None = None
    """Only for a mode that is learned in flight."""

    @property
    def state_size(self) -> int:
        return int(self.x.shape[1])

    @property
    def input_size(self) -> int:
        return int(self.u.shape[1])

    @property
    def modes(self) -> tuple[int, ...]:
        """Every mode id that a row names, in ascending order."""
        return tuple(np.unique(self.mode).tolist())

    def mode_label(self, mode: int) -> str:
        """Return the id as messages show it, followed by the mode's name if it has one."""
        return f"{mode} ({self.mode_names[mode]})" if mode in self.mode_names else str(mode)

    def only(self, modes: Sequence[int]) -> "Experiment":
        """Return the steps that were taken in one of `modes`."""
        starts = np.r_[np.diff(self.fragment) == 0, False] & np.isin(self.mode, modes)
        rows = np.flatnonzero(starts | np.roll(starts, 1))
        return replace(
            self,
            t=self.t[rows],
            x=self.x[rows],
            u=self.u[rows],
            mode=self.mode[np.where(starts[rows], rows, rows - 1)],
            fragment=np.cumsum(~starts[rows - 1]) - 1,
            stumbles=(),
        )

    def transitions(self, mode: int) -> Transitions:
        """Return all steps taken in `mode`."""
        linked = self.fragment[:-1] == self.fragment[1:]
        rows = np.flatnonzero(linked & (self.mode[:-1] == mode))
        return Transitions(self.x[rows].T, self.u[rows].T, self.x[rows + 1].T, rows)


def default_names(letter: str, count: int) -> tuple[str, ...]:
    """Return the names that channels have in our own files: x1, x2, ... or u1, u2, ..."""
    return tuple(f"{letter}{index + 1}" for index in range(count))

"""Notices steps in which the plant was still on an earlier input.

An input that was sent in time can reach the plant late, and no time stamp on our side shows it.
The next state does. Only that one explanation is tested: leaving out whatever does not fit would
hide the very misfit that the designer has to see. A lag, or a state that nobody measures, can look
like lateness too, so a step is kept if the plant answers such a past in that way as a rule.
"""

from typing import NamedTuple

import numpy as np

from rectify_ros.arrays import Array

_EVIDENCE = 25.0
"""Twice the log of the likelihood ratio. Gaussian noise passes it less than once in 1e6 steps."""
_WINDOW = 400
_MAX_TRUST = 60
_MAX_CONDITION = 1e6
_UNHEARD_OF = 100.0
"""A change of the input with this many times the energy of all earlier ones is a new kind."""
_CHANGES = 3
"""How many of the input's last changes may explain a step."""


class Step(NamedTuple):
    """A step, and what came before it."""

    values: Array
    """[x, u, 1, next x]"""
    earlier: list[list[float]]
    """The inputs before u, oldest first."""
    before: list[float]
    """The state before x; empty if it is not known."""
    stuck: list[float]
    """The last input that acted in place of a later one, if any. A plant that hears nothing holds
    it for however long, and that is no delay."""


class LateInputTest:
    """A running fit of one mode, over a window, so that its cost per step is constant."""

    def __init__(self, n: int, m: int) -> None:
        self._n, self._width = n, n + m + 1
        self._window = np.zeros((max(_WINDOW, 4 * self._width), self._width + n))
        self._count, self._refit_at = 0, 2 * self._width
        self._habits = np.zeros((len(self._window), self._width + _CHANGES * m + 2 * n))
        """Steps with their past in front, the refused ones too."""
        self._habit_count = 0
        self._refusing = False
        self._whitener: Array | None = None
        """Maps [x, u, 1, next x] to the residual in units of its usual size."""
        self._trust = 0
        """Positive while inputs clearly act at once more than twice as often as late. Otherwise
        lateness is the plant's own delay, and without those steps it would seem to have none."""

    @property
    def ready(self) -> bool:
        """Whether a late input would be called one."""
        return self._trust > 2

    @property
    def young(self) -> bool:
        """Whether the steps are so few that some late ones among them can mislead the fit."""
        return self._count < 6 * self._width

    @property
    def mature(self) -> bool:
        return self.ready and not self.young

    def add(self, step: Step) -> list[float]:
        """Learn from a step, or refuse it by returning the input that acted."""
        with np.errstate(all="ignore"):
            acted, prompt = self._evidence(step)
            whole = self._with_past(step)
            if not (self._refusing and acted and acted == step.stuck):
                if acted and self._trust > 0 and self._is_habit(whole, acted):
                    acted, prompt = [], False
                if step.before:
                    self._habits[self._habit_count % len(self._habits)] = whole
                    self._habit_count += 1
            self._refusing = False
            if acted:
                self._trust = max(self._trust - 2 * (acted != step.stuck), -_MAX_TRUST)
                if self._trust > 0:
                    self._refusing = True
                    return acted
            elif prompt:
                self._trust = min(self._trust + 1, _MAX_TRUST)
            self._window[self._count % len(self._window)] = step.values
            self._count += 1
            if self._count >= self._refit_at:
                self._refit_at += min(self._count // 4, len(self._window) // 2)
                self._refit(self._window[: self._count])
        return []

    def is_late(self, step: Step) -> bool:
        """Test a step that was added before, against the present fit."""
        with np.errstate(all="ignore"):
            acted = self._evidence(step)[0]
            return bool(acted) and not self._is_habit(self._with_past(step), acted)

    def _with_past(self, step: Step) -> Array:
        """Return the step behind the last changes of the input, newest first, and of the state."""
        values, earlier, before, _ = step
        inputs = [values[self._n : self._width - 1].tolist(), *earlier[: -_CHANGES - 1 : -1]]
        inputs += inputs[-1:] * (_CHANGES + 1 - len(inputs))
        motion = values[: self._n] - before if before else np.zeros(self._n)
        return np.concatenate([np.diff(inputs, axis=0).ravel(), motion, values])

    def _is_habit(self, whole: Array, acted: list[float]) -> bool:
        """Tell whether a fit with the past rivals `acted`, or the input has never so changed."""
        assert self._whitener is not None
        others = self._habits[: self._habit_count]
        others = others[(others != whole).any(axis=1)]
        scale = np.abs(others).max(axis=0, initial=1e-100)
        if not np.isfinite(scale).all():
            return False
        n, m = self._n, self._width - self._n - 1
        changes, change = others[:, :m] / scale[:m], whole[:m] / scale[:m]
        leverage = change @ np.linalg.solve(changes.T @ changes + 1e-9 * np.eye(m), change)
        if leverage > _UNHEARD_OF:
            return True
        fit = np.linalg.lstsq(others[:, :-n] / scale[:-n], others[:, -n:], rcond=1e-9)[0]
        error = (whole[-n:] - whole[:-n] / scale[:-n] @ fit) @ self._whitener[-n:]
        step = whole[-self._width - n :]
        residual = step @ self._whitener
        late = residual + (acted - step[n : n + m]) @ self._whitener[n : n + m]
        # The larger the change is beside the earlier ones, the less sure is that fit.
        miss = error @ error / (1 + leverage)
        return bool(miss < min(residual @ residual / 2, 4 * late @ late + _EVIDENCE))

    def _evidence(self, step: Step) -> tuple[list[float], bool]:
        """Return the earlier input that clearly acted, if any; and whether u clearly did."""
        earlier = [step.stuck, *step.earlier] if step.stuck else step.earlier
        if self._whitener is None or not earlier:
            return [], False
        inputs, residual = slice(self._n, self._width - 1), step.values @ self._whitener
        changes = np.subtract(earlier, step.values[inputs]) @ self._whitener[inputs]
        misfit, rivals = residual @ residual, np.sum((residual + changes) ** 2, axis=1)
        best = int(rivals.argmin())
        late = rivals[best] < min(misfit - _EVIDENCE, misfit / 4)
        return earlier[best] if late else [], rivals[-1] > 4 * misfit + _EVIDENCE

    def _refit(self, steps: Array) -> None:
        scale = np.abs(steps).max(axis=0)
        if not 1e-100 < scale.min() <= scale.max() < 1e100:
            return
        known, following = np.split(steps / scale, [self._width], axis=1)
        kept = np.ones(len(steps), dtype=bool)
        for _ in range(4):
            fit, _, _, singular = np.linalg.lstsq(known[kept], following[kept], rcond=None)
            # Without excitation the effect of the input does not show, and the last fit stays.
            if singular[0] > _MAX_CONDITION * singular[-1]:
                return
            errors = np.abs(following - known @ fit)
            spread = 1.5 * np.median(errors, axis=0) + 1e-14
            spread *= np.sqrt(len(steps) / (len(steps) - self._width))
            kept = (errors < 4 * spread).all(axis=1)
            if kept.sum() < self._width + 2:
                return
        self._whitener = np.vstack([-fit, np.eye(self._n)]) / scale[:, None] / spread

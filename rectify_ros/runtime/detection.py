"""Infer the mode from the latest transitions, for plants that do not publish it."""

import numpy as np
from numpy.typing import ArrayLike

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.certificate.prediction import RESOLUTION, is_nominal, mode_pairs, predictor
from rectify_ros.errors import InputError

_CONVINCING = 12.0
"""The log-likelihood ratio at which the estimate changes."""

_ALARMED = 8.0
"""The same, in a step in which V has broken the certificate."""

_TAILS = 20.0
"""Degrees of freedom of the Student distribution that keeps a spike from counting for much."""

_MEMORY = 16
"""Steps over which the present level of noise is judged."""


class ModeDetector:
    """A cumulative-sum test of each mode's one-step prediction against the current estimate's.

    Evidence for another mode builds up only while the current one predicts worse than noise
    explains. On exact data one step that shows the switch is enough; a step that does not show
    it went just as in the old mode, so V fell in it.
    """

    def __init__(self, design: Design, initial_mode: int | None = None) -> None:
        if missing := [entry.id for entry in design.modes if entry.model is None]:
            raise InputError(
                f"the mode cannot be inferred: the design holds no model of mode {missing[0]}. "
                "Use a design made by `rectify design`, or publish the mode"
            )
        if initial_mode is not None:
            design.mode(initial_mode)
        self._design, self._initial = design, initial_mode
        self.commanded = False
        """Whether the loop holds another set point than the design's."""
        self._ids = [entry.id for entry in design.modes]
        n = design.state_size
        models = [(entry, entry.model) for entry in design.modes if entry.model is not None]
        thetas, lefts, rights = zip(*(predictor(design, *pair) for pair in models), strict=True)
        self._theta, self._right = np.array(thetas), np.array(rights)
        self._sensitivity = np.abs(self._theta).max(axis=0)
        self._spread = np.array([(left @ left.T).ravel() for left in lefts]) / len(lefts)
        noises = [model.residual_covariance for _, model in models]
        self._noise = _envelope([noise[:n, :n] for noise in noises if noise is not None], n)
        self._rivals = ~np.eye(len(self._ids), dtype=bool)
        for pair in mode_pairs(design):
            p, q = map(self._ids.index, pair.modes)
            self._rivals[p, q] = self._rivals[q, p] = pair.distinguishable
        # Nominal models that look alike may still differ in motion, and trying the other is safe.
        nominal = np.array([is_nominal(entry) for entry in design.modes])
        self._challengers = self._rivals | (nominal & ~np.eye(len(nominal), dtype=bool))
        self.reset()

    @property
    def mode(self) -> int | None:
        """The latest estimate; None while unknown."""
        return None if self._current is None else self._ids[self._current]

    @property
    def wavering(self) -> bool:
        """Whether evidence for another mode than the estimate is building up."""
        return bool(self._evidence.max() > 1)

    def reset(self) -> None:
        """Forget all transitions, and return to the initial mode."""
        self._current = None if self._initial is None else self._ids.index(self._initial)
        if len(self._ids) == 1:
            self._current = 0
        self._evidence = np.zeros(len(self._ids))
        self._recent = np.zeros((_MEMORY, self._design.state_size))
        self._steps = 0

    def update(self, measurements: ArrayLike, inputs: ArrayLike, y: ArrayLike) -> int | None:
        """Take in one transition and return the mode that it was taken in; None while unknown.

        `measurements` are the memory + 1 before `y`, newest first. `inputs` are the last
        memory + delay + 1, oldest first. Values that are not finite are ignored.
        """
        before, after = (
            np.asarray(v, dtype=float) - self._design.x_trim for v in (measurements, y)
        )
        with np.errstate(all="ignore"):
            misfit = self._misfits(np.concatenate([before.ravel(), np.ravel(inputs), [1.0]]), after)
        if misfit is None:
            return self.mode
        n = len(after)
        surprise = (_TAILS + n) / 2 * np.log1p(misfit / _TAILS)
        if self._current is None:
            self._identify(surprise)
        else:
            usual = (_TAILS + n) / 2 * np.log1p(n / _TAILS)
            gained = surprise[self._current] - np.maximum(surprise, usual)
            lost = np.minimum(surprise[self._current] - surprise, 0)
            self._challenge(np.where(lost < 0, lost, gained), before, after)
        return self.mode

    def _misfits(self, regressor: Array, after: Array) -> Array | None:
        """Return each mode's squared prediction error, in units of its expected size."""
        errors = after - self._theta @ regressor
        doubt = np.sum((self._right @ regressor) ** 2, axis=1) @ self._spread
        covariance = self._noise + doubt.reshape(self._noise.shape)
        floor = RESOLUTION * (self._sensitivity @ np.abs(regressor) + np.abs(self._design.x_trim))
        # The plant may be noisier than in the recording. The median of the best mode's squared
        # errors shows that; it is 0.45 variances, and deaf to spikes.
        typical = np.sort(self._recent, axis=0)[_MEMORY // 2]
        extra = np.maximum(6 * typical - 5 * self._noise.diagonal(), 0)
        size = np.sqrt(covariance.diagonal() * (1 + 1e-6) + extra + floor**2 + 1e-200)
        correlation = covariance / size / size[:, None]
        np.fill_diagonal(correlation, 1.0)
        errors = errors / size
        if not (np.isfinite(errors).all() and np.isfinite(correlation).all()):
            return None
        misfit = np.sum(errors.T * np.linalg.solve(correlation, errors.T), axis=0)
        if not np.isfinite(misfit).all():
            return None
        self._recent[self._steps % _MEMORY] = (errors[np.argmin(misfit)] * size) ** 2
        self._steps += 1
        return np.maximum(misfit, 0)

    def _identify(self, surprise: Array) -> None:
        """Take a first estimate once it leads every mode that can be told from it."""
        evidence = self._evidence - surprise
        best = int(np.argmax(evidence))
        # The mode may switch meanwhile, so none may fall behind for good.
        self._evidence = np.maximum(evidence - evidence[best], -2 * _CONVINCING)
        if np.all(self._evidence[self._rivals[best]] <= -_CONVINCING):
            self._current, self._evidence = best, np.zeros(len(surprise))

    def _challenge(self, gained: Array, before: Array, after: Array) -> None:
        assert self._current is not None
        self._evidence = np.maximum(self._evidence + gained, 0) * self._challengers[self._current]
        best = int(np.argmax(self._evidence))
        lead = self._evidence[best]
        if lead >= _CONVINCING or (lead >= _ALARMED and self._broke_certificate(before, after)):
            self._current, self._evidence = best, np.zeros(len(gained))

    def _broke_certificate(self, before: Array, after: Array) -> bool:
        design = self._design
        if design.layout.size > len(after) or self.commanded:
            # V then depends on the trim or the target of the mode that is in question here.
            return False
        old, new = (np.sqrt(abs(z @ design.P @ z) / 2) for z in (before.ravel(), after))
        return bool(new > design.decay * old + design.step_noise)


def _envelope(covariances: list[Array], n: int) -> Array:
    """Return one covariance that covers those of all modes.

    With a covariance for each, the errors of their estimates would pass for evidence at rest.
    """
    if not covariances:
        return np.zeros((n, n))
    mean = np.mean(covariances, axis=0)
    size = np.sqrt(mean.diagonal() + 1e-200)
    scaled = np.array(covariances) / size / size[:, None]
    ratios = np.linalg.solve(scaled.mean(axis=0) + 1e-9 * np.eye(n), scaled)
    return mean * max(float(np.linalg.eigvals(ratios).real.max()), 1.0)

"""Tests of the residuals: does anything predict them that should not?

Under the assumptions, a prediction error is independent of everything before its own step. Each
test offers the fit further instruments, and measures what they explain (Sargan's test), so that
sensor noise and feedback raise no alarm.
"""

from dataclasses import dataclass, replace

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.data.experiment import Experiment
from rectify_ros.identify.cleaning.round_off import term_norms
from rectify_ros.identify.regression.least_squares import (
    Fit,
    compress,
    least_squares,
    rms,
    root,
    whitener,
)
from rectify_ros.identify.regression.quantiles import channel_radius, joint_radius
from rectify_ros.identify.regression.transitions import Samples
from rectify_ros.identify.regression.windows import ages
from rectify_ros.identify.residuals.instruments import History, noise_path, variance_inflation
from rectify_ros.identify.residuals.slow_state import MOST_STATES, slow_part

_RISK = 1e-4
_ROWS = 20_000
LONGEST_DELAY = 12


@dataclass(frozen=True, eq=False)
class Misfit:
    """A part of the prediction errors that is not noise."""

    kind: str
    """'offset', 'lag', 'state', 'nonlinear' or 'drift'."""
    covariance: Array
    state: int
    """The state that it affects most."""
    share: float
    """Its size beside that state's typical change in a step."""


class ResidualTests:
    """The tests of one mode's fit."""

    def __init__(
        self, experiment: Experiment, samples: Samples, fit: Fit, history: History
    ) -> None:
        chosen = np.flatnonzero(history.known)
        n = samples.states
        self._paired = len(chosen) >= max(len(samples) / 4, 4 * n + 10)
        if not self._paired:
            chosen = np.arange(len(samples))
        # Whole stretches, so that neighbours stay neighbours.
        chosen = chosen[np.arange(len(chosen)) // 100 % -(-len(chosen) // _ROWS) == 0]
        self._experiment, self._fit = experiment, fit
        self._samples, history = samples.take(chosen), history.take(chosen)
        self._history = history
        self._age = ages(experiment)[self._samples.rows]
        self._zeta = self._samples.z
        if self._paired:
            self._zeta = self._zeta - history.error @ noise_path(self._samples, history).T
        self._errors = self._samples.residuals(fit.theta)
        # A margin for errors that neighbours share, and for a finite log.
        self._margin = 1.3 * variance_inflation(self._errors, self._zeta, history)
        self._floor = (1e-13 * term_norms(samples, fit)) ** 2 / len(samples)
        self._change = rms(samples.y - samples.z[:, :n]) + 1e-9 * rms(samples.y) + 1e-140

    def offset(self) -> Misfit | None:
        """Test for a constant."""
        return self._explained("offset", np.ones((len(self._samples), 1)))

    def others(self, delay: int) -> list[Misfit]:
        """Test for memory, for curvature, and for a plant that changes along the log."""
        samples = self._samples
        signals = (self._zeta / samples.weight[:, None])[:, : samples.channels]
        signals = signals - signals.mean(axis=0)
        signals /= np.maximum(np.abs(signals).max(axis=0), 1e-300)
        first, second = np.triu_indices(samples.channels)
        if len(first) > min(len(samples) / 10, 100):
            first = second = np.arange(samples.channels)
        curved = np.hstack([signals[:, first] * signals[:, second], signals**3])
        time = np.linspace(-1, 1, len(samples))[:, None]
        found = [
            self._memory() or self._slow_state(),
            self._under_way(delay),
            self._explained("nonlinear", curved - curved.mean(axis=0)),
            self._explained("drift", np.hstack([signals * time, time])),
        ]
        # Memory passes for curvature or drift when the inputs take few values, but not vice versa.
        return sorted(
            filter(None, found),
            key=lambda misfit: -misfit.share * (2 if misfit.kind in ("lag", "state") else 1),
        )

    def _under_way(self, delay: int) -> Misfit | None:
        """Test whether inputs act before their delay is over, as behind a lag they do."""
        if not delay:
            return None
        experiment, rows = self._experiment, self._samples.rows
        fragment = experiment.fragment
        later = np.minimum(
            rows[:, None] + np.arange(1, min(delay, LONGEST_DELAY) + 1), len(fragment) - 1
        )
        # The input in a fragment's last row is not known to be real.
        known = fragment[np.minimum(later + 1, len(fragment) - 1)] == fragment[rows, None]
        inputs = experiment.u[np.where(known, later, rows[:, None])].reshape(len(rows), -1)
        # Under feedback the newest of them echoes this step's sensor noise, as the last error does.
        echo = self._history.error / self._samples.weight[:, None]
        return self._explained("lag", inputs - echo @ self._echo(inputs, echo))

    def _echo(self, inputs: Array, errors: Array) -> Array:
        states = self._samples.z[:, : self._samples.states] / self._samples.weight[:, None]
        known = np.column_stack([errors, states - errors, np.ones(len(errors))])
        return least_squares(known, inputs).theta[:, : errors.shape[1]].T * bool(errors.any())

    def _memory(self) -> Misfit | None:
        x, u, rows = self._experiment.x, self._experiment.u, self._samples.rows
        room = len(rows) // 2 - self._zeta.shape[1]
        oldest = int(np.median(self._age))

        def past(signal: Array, lags: int) -> Array:
            blocks = [signal[np.maximum(rows - lag, 0)] for lag in range(1, lags + 1)]
            origin = self._samples.origin if signal is x else 0.0
            return np.hstack([block - origin for block in blocks])

        if oldest < 1:
            return None
        lags = int(np.clip(room // u.shape[1], 1, min(oldest, LONGEST_DELAY)))
        inputs = [self._explained("lag", past(u, depth), depth) for depth in {1, lags}]
        lag = max(filter(None, inputs), key=lambda misfit: misfit.share, default=None)
        lags = int(np.clip(room // self._samples.channels, 1, min(oldest, 2)))
        state = self._explained("state", np.hstack([past(x, lags), past(u, lags)]), lags)
        if lag is None or (state and lag.share < 0.7 * state.share):
            return state
        # Earlier inputs move any hidden state, but an actuator's lag acts through B alone.
        B = self._fit.theta[:, self._samples.states : self._samples.channels]
        B, part = (matrix / self._change[:, None] for matrix in (B, root(lag.covariance)))
        B = B / (np.linalg.norm(B, axis=0) + 1e-300)
        outside = part - B @ np.linalg.lstsq(B, part, rcond=1e-3)[0]
        through = np.linalg.norm(outside) < 0.4 * np.linalg.norm(part)
        return lag if through else replace(state or lag, kind="state")

    def _slow_state(self) -> Misfit | None:
        samples = self._samples
        if samples.states > MOST_STATES or np.ptp(samples.weight) > 0.5 * samples.weight.max():
            return None
        z, errors = (part / samples.weight[:, None] for part in (samples.z, self._errors))
        follows = np.diff(samples.rows, prepend=-2) == 1
        part = slow_part(
            z, errors, follows & self._history.known, slice(samples.states, samples.channels)
        )
        if part is None:
            return None
        part = part * np.mean(samples.weight**2)
        shares = np.sqrt(part.diagonal()) / self._change
        return Misfit("state", part, int(shares.argmax()), float(shares.max()))

    def _explained(self, kind: str, features: Array, age: int = 0) -> Misfit | None:
        rows = self._age >= age
        samples, fit = self._samples.take(rows), self._fit
        (count, p), n, k = samples.z.shape, samples.states, features.shape[1]
        freedom = count - p - k
        if freedom < 3:
            return None
        zeta, features = self._zeta[rows], features[rows] * samples.weight[:, None]
        if age:
            # An input that only repeats its past would leave nothing but its noise correction.
            inputs = slice(n, samples.channels)
            past = np.hstack([features, zeta[:, :n]])
            news = rms(compress(past, zeta[:, inputs])[past.shape[1] :, past.shape[1] :])
            correction = rms((samples.z - zeta)[:, inputs]) * np.sqrt(count / samples.inputs)
            zeta[:, inputs] *= news > 3 * correction
        offered = np.hstack([zeta, features])
        factor = compress(offered, fit.whiten(samples.z), self._errors[rows])
        # Keep only the directions that the instruments really span.
        block = factor[: p + k, : p + k]
        basis, values, _ = np.linalg.svd(block / (np.linalg.norm(block, axis=0) + 1e-300))
        rank = int((values > 1e-13 * values[0]).sum())
        if rank <= p:
            return None
        turned = basis.T @ factor[: p + k, p + k :]
        seen, unseen = turned[:rank], np.vstack([turned[rank:], factor[p + k :, p + k :]])
        refit = least_squares(seen[:, :p], seen[:, p:])
        rest = unseen[:, p:] - unseen[:, :p] @ refit.theta.T
        k, freedom = rank - p, count - rank
        noise = rest.T @ rest / freedom + np.diag(self._floor + 1e-280)
        explained = refit.spread.T @ refit.spread
        if not self._paired:
            # Plain regressors are biased by sensor noise, up to the size of the noise itself.
            noise = noise * (1 + count * min(self._noise_share(), 1.0) / (n + k))
        peak = np.linalg.norm(refit.spread @ whitener(noise).T, 2) ** 2
        each = (explained.diagonal() / noise.diagonal()).max()
        if (
            peak <= self._margin * joint_radius(n, k, freedom, _RISK) ** 2
            and each <= self._margin * channel_radius(n, k, freedom, _RISK) ** 2
        ):
            return None
        # Chance explains some of the errors too: keep only the directions that stand out.
        W = whitener(noise)
        values, vectors = np.linalg.eigh(W @ explained @ W.T)
        edge = min(self._margin * (n**0.5 + k**0.5) ** 2, values[-1])
        part = noise @ W.T @ vectors * np.sqrt(np.maximum(values - k, 0) * (values >= edge) / count)
        if freedom < 3 * n:
            part = refit.spread.T / np.sqrt(count)
        shares = np.linalg.norm(part, axis=1) / self._change
        return Misfit(kind, part @ part.T, int(shares.argmax()), float(shares.max()))

    def _noise_share(self) -> float:
        """Return the largest share of any signal's variance that may be sensor noise."""
        noise = self._fit.spread @ noise_path(self._samples, None).T
        return float(np.linalg.norm(self._fit.whiten(noise), 2) ** 2)

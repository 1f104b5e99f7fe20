"""What every design for cost minimises, as a smooth function of the gains.

It is the logarithm of the dearest mode's cost over that of its own regulator, plus a little of
the cost on other plants that the loop should bear. Costs are summed over a long, finite horizon,
so an unstable loop is dear but has a gradient.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.cost import kicks, loop_cost, stage_weights
from rectify_ros.certificate.identified import Identification, Rival
from rectify_ros.certificate.layout import Layout
from rectify_ros.certificate.margins import measured_rows, radius
from rectify_ros.synthesis.cost.finite_horizon import Plants, log_costs
from rectify_ros.synthesis.cost.riccati import regulators
from rectify_ros.synthesis.family import transposed

_SHARPNESS = 8.0
"""Of the soft maximum over the modes."""
_NOISE_STEPS = 100
"""A law with memory also filters. A kick is weighed against this many samples of noise."""


@dataclass(frozen=True, eq=False)
class Goal:
    """Gains go in and out in the user's units, stacked by mode."""

    found: Identification
    scale: Array
    """The typical size of each entry of [z; u]."""
    q: Array
    r: Array
    others: tuple[tuple[Rival, float], ...] = ()
    """Further plants, each with its weight."""
    caution: float = 0.0
    """The weight on moving where the data says little, beside that of the usual cost."""
    sums: Array | None = None
    """The weights of the integrators."""
    thrift: float = 1.0
    """A factor on the weights of the inputs."""

    def bearing(self, plants: list[Rival], weight: float) -> "Goal":
        return replace(self, others=(*self.others, *((plant, weight) for plant in plants)))

    @cached_property
    def rows(self) -> Array:
        return measured_rows(self.found.layout, self.found.models)

    @cached_property
    def unit(self) -> Array:
        """A gain in the user's units is this times the scaled one."""
        size = self.found.layout.size
        return self.scale[size:, None] / self.scale[:size]

    @cached_property
    def nominal(self) -> Plants:
        return self._plants(self.found.layout, self.rows, self.caution)

    @cached_property
    def regulators(self) -> Array | None:
        """Each mode's own optimal gain; None if one cannot be stabilised."""
        return self.regulators_within(1.0)

    def regulators_within(self, rate: float) -> Array | None:
        """Return gains that are optimal for a cost that grows as fast as `rate` decays."""
        plants = self.nominal
        F = regulators(plants.A / rate, plants.B / rate, plants.stage)
        return None if F is None or radius(plants.A + plants.B @ F) >= rate else F * self.unit

    def loops(self, F: Array) -> Array:
        """Return the closed loops of the fitted models, scaled like the data."""
        return self.nominal.A + self.nominal.B @ (F / self.unit)

    def ratio(self, F: Array) -> float:
        """Return the dearest mode's cost on its fitted model, over the least it could have."""
        return float(np.max(self._costs(F) / self._least))

    def value(self, F: Array) -> tuple[float, Array]:
        """Return the goal and its gradient."""
        F = F / self.unit
        logs, slopes = log_costs(self.nominal, F, self._levels)[:2]
        logs = logs - np.log(self._least)
        shares = np.exp(_SHARPNESS * (logs - logs.max()))
        value = logs.max() + np.log(shares.mean()) / _SHARPNESS
        slope = slopes * (shares / shares.sum())[:, None, None]
        for plants, weight in self._others:
            logs, slopes = log_costs(plants, F, self._levels)[:2]
            value += weight * np.mean(logs - np.log(self._least))
            slope = slope + weight * slopes / len(F)
        return float(value), slope / self.unit

    def steps(self, F: Array) -> tuple[Array, Array]:
        """Return S and T such that each entry of X in F + S X T changes the goal about equally."""
        scaled, size = F / self.unit, self.found.layout.size
        states = sum(
            weight * log_costs(plants, scaled, self._levels)[2]
            for plants, weight in [(self.nominal, 1.0), *self._others]
        )
        B, stage = self.nominal.B, self.nominal.stage
        signals = np.concatenate([np.zeros_like(self.nominal.A) + np.eye(size), scaled], axis=1)
        to_go, loops = transposed(signals) @ stage @ signals, self.loops(F)
        loops = loops / max(radius(loops), 1.0)
        for _ in range(self._levels):
            to_go, loops = to_go + transposed(loops) @ to_go @ loops, loops @ loops
        inputs = stage[..., size:, size:] + transposed(B) @ to_go @ B
        left, right = _inverse_root(inputs), transposed(_inverse_root(np.asarray(states)))
        return self.scale[size:, None] * left, right / self.scale[:size]

    @cached_property
    def _others(self) -> list[tuple[Plants, float]]:
        return [(self._plants(o.layout, o.rows, 0.0), weight) for o, weight in self.others]

    @cached_property
    def _least(self) -> Array:
        assert self.regulators is not None
        return self._costs(self.regulators)

    @cached_property
    def _levels(self) -> int:
        """The horizon is two to this power."""
        assert self.regulators is not None
        slowest = max(1 - radius(self.loops(self.regulators)), 1e-9)
        return int(np.clip(np.ceil(np.log2(30 / slowest)), 7, 24))

    def _costs(self, F: Array) -> Array:
        p = self.nominal
        each = zip(p.A, p.B, F / self.unit, p.stage, p.start, strict=True)
        return np.array([loop_cost(*parts) for parts in each]) + 1e-300

    def _plants(self, layout: Layout, rows: Array, caution: float) -> Plants:
        own = self.found.layout
        both, n = own.joined(layout), own.outputs
        scale = own.scale_in(both, self.scale)
        z, u = scale[: both.size], scale[both.size :]
        A, B = both.matrices(layout.widened(rows, both))
        stage, sums = stage_weights(both, self.q, self.thrift * self.r), np.r_[both.integrators]
        stage[sums, sums] = 0 if self.sums is None else self.sums
        stage = stage * np.outer(scale, scale) + np.zeros((len(rows), 1, 1))
        weights = self.q[:n] * z[:n] ** 2
        # A measurement without a weight is kicked like the others, in its own usual size.
        weights = np.where(weights > 0, weights, weights.max() or 1.0)
        start = kicks(both, 1 / weights) + np.zeros_like(A)
        # A load that appears is an error in the integrators.
        start[:, sums, sums] = 1 / weights[list(own.integral)]
        for q, fit in enumerate(self.found.modes):
            if own.memory and (noise := fit.model.residual_covariance) is not None:
                start[q, :n, :n] += _NOISE_STEPS * noise[:n, :n] / np.outer(z[:n], z[:n])
            if caution and fit.sensitivity is not None and fit.evidence:
                _, sizes, turn = np.linalg.svd(fit.sensitivity * scale, full_matrices=False)
                sizes = np.minimum(sizes**2 * fit.evidence.transitions, 1e8) / len(sizes)
                stage[q] += caution * np.trace(stage[q]) * (turn.T * sizes) @ turn
        columns = own.columns_in(both)[: own.size]
        return Plants(A * z / z[:, None], B * u / z[:, None], columns, stage, start)


def _inverse_root(stack: Array) -> Array:
    values, U = np.linalg.eigh(stack)
    return np.asarray(U / np.sqrt(np.maximum(values, 1e-9 * values[:, -1:] + 1e-300))[:, None])

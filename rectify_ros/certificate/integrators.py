"""What a law does with its integrators besides summing: where they start, and at a limit.

After a step, sums that start at zero must return to zero, which takes an overshoot. So they start
at w = S x, the value from which the cost is least for the rest x of z. What they hold beyond that
is the load, and only that part is frozen while an input is at its limit.
"""

from typing import TYPE_CHECKING

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.cost import gramian, stage_weights

if TYPE_CHECKING:
    from rectify_ros.certificate.design import Design, ModeDesign


class Integrators:
    """Those of one mode. `summing` and `start` act on the whole z."""

    def __init__(self, design: "Design", entry: "ModeDesign") -> None:
        layout, count = design.layout, len(design.integral)
        self.summing = np.zeros((count, layout.size))
        """Takes z to what the integrators add."""
        gain = entry.integral_gain
        self.summing[:, list(design.integral)] = np.eye(count) if gain is None else gain
        self.start = _start(design, entry)
        """S, with zeros for the integrators themselves."""
        self._gain = entry.F[:, layout.integrators]
        sizes = np.linalg.norm(self._gain, axis=0)
        self._sizes = np.where(sizes > 0, sizes, 1.0)

    def frozen(self, growth: Array, excess: Array) -> Array | None:
        """Return the projector on the directions in which `growth` deepens the saturation."""
        held, projector, rest = np.zeros(len(excess), dtype=bool), None, growth
        while (deeper := (excess * (self._gain @ rest) > 0) & ~held).any():
            held |= deeper
            rows = self._gain[held]
            projector = np.linalg.pinv(rows / self._sizes, 1e-9) @ rows / self._sizes[:, None]
            rest = growth - projector @ growth
        return projector


def _start(design: "Design", entry: "ModeDesign") -> Array:
    """Without a model or weights there is no cost to go by, and the sums start at zero."""
    layout, model, q, r = design.layout, entry.model, design.state_weights, design.input_weights
    S, sums = np.zeros((len(design.integral), layout.size)), layout.integrators
    if model is None or q is None or r is None:
        return S
    signals = np.vstack([np.eye(layout.size), entry.F])
    X = gramian((model.A + model.B @ entry.F).T, signals.T @ stage_weights(layout, q, r) @ signals)
    if np.isfinite(X).all() and (sizes := np.sqrt(np.abs(X.diagonal()[sums]))[:, None]).all():
        rest = X[sums, : sums.start] / sizes
        S[:, : sums.start] = -np.linalg.pinv(X[sums, sums] / sizes / sizes.T, 1e-9) @ rest / sizes
    return S

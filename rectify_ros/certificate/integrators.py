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

_COUPLED = 0.1
"""A sum counts for an input if it has this share of the effect of the one that counts most."""


class Integrators:
    """Those of one mode."""

    def __init__(self, design: "Design", entry: "ModeDesign") -> None:
        layout, self._measured = design.layout, np.array(design.integral)
        gain = entry.integral_gain
        self._gain = np.eye(len(self._measured)) if gain is None else gain
        self._plain = np.linalg.pinv(self._gain)
        self.start = _start(design, entry)
        """S, with zeros for the integrators themselves, so that it acts on the whole z."""
        effect = entry.F[:, layout.integrators] @ self._gain
        sizes = np.abs(effect) * design.extent(1.0)[self._measured]
        self._effect = effect * (sizes >= _COUPLED * sizes.max(axis=1, keepdims=True))

    def growth(self, z: Array, excess: Array | None) -> tuple[Array, Array | None]:
        """Return what the integrators add now, and the matrix that takes the next z to the rest.

        `excess` is by how much the inputs were clipped. An error that would deepen that is not
        summed, and its sum follows S x instead.
        """
        errors = z[self._measured]
        if (
            excess is None
            or not (frozen := (excess[:, None] * self._effect * errors > 0).any(0)).any()
        ):
            return self._gain.dot(errors), None
        following = self._gain * frozen @ self._plain @ self.start
        return self._gain @ (errors * ~frozen) - following @ z, following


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

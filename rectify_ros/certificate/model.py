"""What the data says about one mode: a set of plants."""

from dataclasses import dataclass

from rectify_ros.arrays import Array


@dataclass(frozen=True, eq=False)
class ModeModel:
    """All plants [A B] + left @ Delta @ right with spectral norm ||Delta|| <= 1.

    `left` is n x n and `right` is (n + m) x (n + m), both in the user's units. On exact data
    they describe round-off, which is what tells a zero column of B from a weak one.

    With an input delay this is the model of the design's state, which carries the pending
    inputs: the plant's own matrices are then A[:n, :n] and A[:n, n:n + m].
    """

    id: int
    A: Array
    B: Array
    left: Array
    right: Array
    offset: Array | None = None
    """x[k+1] - x_trim = A (x[k] - x_trim) + B (u[k] - u_trim) + offset."""
    residual_covariance: Array | None = None
    """Of the one-step prediction error on measured states."""
    offset_radius: float = 0.0
    """The true offset is offset + left @ delta, with ||delta|| at most this."""

"""What the data says about one mode: a set of plants."""

from dataclasses import dataclass

from rectify_ros.arrays import Array


@dataclass(frozen=True, eq=False)
class ModeModel:
    """All plants [A B] + left @ Delta @ right with spectral norm ||Delta|| <= 1.

    `left` is n x n and `right` is (n + m) x (n + m), both in the user's units. On exact data
    they describe round-off, which is what tells a zero column of B from a weak one.
    """

    id: int
    A: Array
    B: Array
    left: Array
    right: Array

"""What a solver proposes. It becomes a design only once it is certified."""

from dataclasses import dataclass

from rectify_ros.arrays import Array


@dataclass(frozen=True, eq=False)
class Candidate:
    """Gains, one per mode in the order of the models, and a Lyapunov matrix, in user units."""

    method: str
    F: tuple[Array, ...]
    P: Array
    V: Array | None
    """Real common basis, a complex pair as two adjacent columns; None without one."""
    notes: tuple[str, ...] = ()
    """Why this method, and what else the user should know."""
    decay: float | None = None
    """The rate that was aimed at, which the solver picks when the user has not."""
    coupling: float | None = None
    """The largest entry of inv(V) (A + B F) V outside its diagonal blocks; None without V."""

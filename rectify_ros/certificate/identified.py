"""What identification hands to synthesis. The two stages share nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Evidence
from rectify_ros.certificate.layout import Layout
from rectify_ros.certificate.model import ModeModel


@dataclass(frozen=True, eq=False)
class PlantSet:
    """Like ModeModel, with one more column for the offset where it is fitted."""

    theta: Array
    left: Array
    right: Array

    @property
    def volume(self) -> float:
        """The logarithm of a mean radius."""
        sizes = np.linalg.norm(self.left, axis=1) + 1e-300
        return float(np.log(sizes).mean() + np.linalg.slogdet(self.right)[1] / len(self.right))


@dataclass(frozen=True, eq=False)
class ModeFit:
    """All that a design needs to know of one mode."""

    model: ModeModel
    plants: PlantSet
    """The plant's own set at the design's sample time, with the offset where it is fitted."""
    error_root: Array
    """Noise in a step is this times a Gaussian vector, or with a bound a vector of length <= 1."""
    evidence: Evidence | None = None
    label: str = ""
    sensitivity: Array | None = None
    """Where the model has no set: its standard error at [z; u] is the noise times |this [z; u]|."""
    after_switch: tuple[Array, Array] | None = None
    """Values of z that still held another mode's data, and the model's errors from them."""
    u_trim: Array | None = None
    """The trim, where an earlier design has settled it and the model's offset."""

    @property
    def exact(self) -> bool:
        """Whether nothing but round-off is uncertain."""
        return self.evidence is None or self.evidence.noise == "none" or not self.error_root.any()


@dataclass(frozen=True, eq=False)
class Rival:
    """Another model of the plant: in the mode at position q, y[k+1] = rows[q] [z; u]."""

    name: str
    layout: Layout
    rows: Array


@dataclass(eq=False)
class Identification:
    """The fits of all modes, and what was noticed on the way."""

    layout: Layout
    steps: int = 1
    """Rows of the log in one sample of the design."""
    rivals: list[Rival] = field(default_factory=list)
    """Where there are any, they take the place of the sets."""
    modes: list[ModeFit] = field(default_factory=list)
    scale: Array | None = None
    """The typical size of each of the design's states and inputs."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """Where the residuals contradict the assumptions, each with its remedy."""
    hints: list[str] = field(default_factory=list)
    """What else is wrong with the experiment, for the text of a refusal."""

    @property
    def models(self) -> list[ModeModel]:
        return [fit.model for fit in self.modes]

    @property
    def exact(self) -> bool:
        """Whether nothing but round-off is uncertain in any mode."""
        return all(fit.exact for fit in self.modes)

    @property
    def integral_gains(self) -> Array:
        """Per mode, the matrix by which the integrators add up the errors."""
        return np.array(
            [q.A[self.layout.integrators, list(self.layout.integral)] for q in self.models]
        )

    def on_plain_sums(self, gains: Sequence[Array]) -> Array:
        """Return the gains as `Layout.on_plain_sums` does."""
        return np.array(list(map(self.layout.on_plain_sums, gains, self.integral_gains)))

"""What the solvers are given: the identified plants and the user's options."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from rectify_ros.certificate.decay import certified_decay
from rectify_ros.certificate.identified import Identification
from rectify_ros.errors import NoDesignError
from rectify_ros.parameters.options import DesignOptions
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.family import Family, families
from rectify_ros.synthesis.nominal.methods import solve
from rectify_ros.synthesis.nominal.objective import Price


@dataclass(frozen=True, eq=False)
class Task:
    """What is known of the plant, and what was asked."""

    found: Identification
    options: DesignOptions
    dt: float
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    progress: Callable[[str], None]
    explain: bool = True
    """False where nobody will read a refusal."""
    price: Price | None = None

    @property
    def noisy(self) -> bool:
        """Whether the sets of plants are more than round-off."""
        return not all(fit.exact or not fit.model.left.any() for fit in self.found.modes)

    @property
    def hurried(self) -> bool:
        """Whether another attempt will follow soon, so that a refusal should not take long."""
        again = self.options.attempt is not None or not self.explain
        return again and self.options.decay is not None

    def asking(self, **changes: object) -> "Task":
        return replace(self, options=replace(self.options, **changes))  # type: ignore[arg-type]

    def family(self) -> Family:
        """Return the fitted plants, in coordinates scaled like the data."""
        return families(self.found.models, self.found.scale)[-1]

    def open_loop(self) -> Loop:
        return Loop.open(self.found.models, self.found.scale)

    def rate(self, candidate: Candidate) -> float:
        return certified_decay(self.found.models, candidate.F, candidate.P)

    def solve(self, judge: Callable[[Candidate], float]) -> Candidate:
        """Run the solvers for the fitted models."""
        options = self.options
        return solve(
            self.found.models,
            dt=self.dt,
            decay=options.decay,
            method=options.method,
            eigenvalues=options.eigenvalues,
            max_gain=options.max_gain,
            seed=options.seed,
            scale=self.found.scale,
            judge=judge,
            progress=self.progress,
            explain=self.explain,
            price=self.price,
        )

    def start(self) -> Candidate | None:
        """Return a design for the fitted models alone, if there is one."""
        try:
            return replace(self, explain=False).solve(lambda _: 0.0)
        except NoDesignError:
            return None

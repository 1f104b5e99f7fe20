"""What was asked of the solvers, and the test that a proposal has to pass."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from rectify_ros.certificate.decay import TOLERANCE
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.family import Family
from rectify_ros.synthesis.nominal.objective import GAIN_WEIGHT, Objective, Price


@dataclass(eq=False)
class NearMisses:
    """What the rejected proposals achieved, for the text of a refusal."""

    decay: float = np.inf
    """The best certified decay within the gain limit."""
    gain: float = np.inf
    """The least gain among the proposals that broke the limit."""


@dataclass(frozen=True, eq=False)
class Specification:
    decay: float
    max_gain: float | None
    seed: int
    judge: Callable[[Candidate], float]
    progress: Callable[[str], None]
    explain: bool = True
    """Whether a refusal is worth the search for its cause and for an alternative."""
    price: Price | None = None
    """With a price, that is what the freedom is spent on, and conditioning counts little."""
    hopeless: float = np.inf
    """A basis with a higher objective will not be used, and so is not worth improving."""
    gain_weight: float = GAIN_WEIGHT
    misses: NearMisses = field(default_factory=NearMisses)

    @property
    def radius(self) -> float:
        """The rate to aim at: a hair inside the decay, so that round-off stays inside too."""
        return self.decay * (1 - 1e-8)

    @property
    def thorough(self) -> bool:
        """A price has many local minima, and a short descent tells little of where each ends."""
        return self.price is not None and self.hopeless == np.inf

    def objective(self, family: Family, sharpness: float) -> Objective:
        weight = 1.0 if self.price is None else 0.03
        plain = Objective(family, sharpness, self.max_gain, gain_weight=self.gain_weight)
        return replace(plain, price=self.price, basis_weight=weight)

    def at(self, decay: float) -> "Specification":
        return replace(self, decay=decay, misses=NearMisses())

    def generator(self) -> np.random.Generator:
        """Return a fresh stream, so that no method's result depends on those tried before it."""
        return np.random.default_rng(self.seed)

    def rate(self, candidate: Candidate) -> float:
        """Return the certified decay, or infinity where the gains break their limit."""
        if not all(np.isfinite(part).all() for part in (*candidate.F, candidate.P)):
            return np.inf
        gain = max(float(np.linalg.norm(F, 2)) for F in candidate.F)
        if self.max_gain is not None and gain > self.max_gain:
            self.misses.gain = min(self.misses.gain, gain)
            return np.inf
        rate = self.judge(candidate)
        self.misses.decay = min(self.misses.decay, rate)
        return rate

    def allows(self, rate: float) -> bool:
        return rate <= self.decay + TOLERANCE / 2 and rate < 1

    def certified(self, propose: Callable[[float], Candidate | None]) -> Candidate | None:
        """Return a proposal that passes, aiming lower by as much as the models' errors cost."""
        radius, last, passed = self.radius, np.inf, None
        for _ in range(5):
            candidate = propose(radius)
            rate = np.inf if candidate is None else self.rate(candidate)
            if rate <= self.decay:
                return candidate
            if self.allows(rate):
                passed = candidate
            radius -= 1.2 * (rate - self.decay) + 1e-9
            if rate >= last or radius <= 0.5 * self.decay:
                break
            last = rate
        return passed

"""What `verify` finds, as values and in words."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ModeVerdict:
    """What the data says about one mode's claim."""

    id: int
    status: str
    """'confirmed' by the data alone, 'consistent' with it, 'contradicted', or 'unchecked'."""
    reason: str
    transitions: int = 0
    left_out: int = 0
    certified_decay: float | None = None
    """What this data alone certifies for the design's gain and P, where it determines the plant."""
    noisier: bool = False
    """Whether the noise exceeds what the design allows for."""


@dataclass(frozen=True)
class Verdict:
    """The outcome of `verify`."""

    decay: float
    modes: tuple[ModeVerdict, ...]
    flaw: str | None = None
    """What is wrong with the design by itself, whatever the data."""
    grade: str = "certified"
    """That of the design. No flight raises it."""

    @property
    def passed(self) -> bool:
        return self.flaw is None and all(mode.status != "contradicted" for mode in self.modes)

    def lines(self) -> list[str]:
        """Return the verdict, then one sentence or two for each mode."""
        if self.flaw is not None:
            return [f"The design does not hold by itself: {self.flaw}."]
        claim = "certificate for" if self.grade == "certified" else "validated"
        claim = f"the {claim} decay {self.decay:.6g}"
        start = f"Nothing in the data contradicts {claim}."
        if not self.passed:
            start = f"The data contradicts {claim}. Design anew."
        elif all(mode.status == "confirmed" for mode in self.modes):
            start = f"The data confirms decay {self.decay:.6g} in every mode."
        lines = [start]
        for mode in self.modes:
            line = f"Mode {mode.id}, {mode.status}: {mode.reason}."
            if mode.left_out:
                line += (
                    f" {mode.left_out} of {mode.transitions} transitions were left out as wrong."
                )
            if mode.noisier and mode.status != "contradicted":
                line += " The noise is larger than the design's noise ball and alarm allow for."
            lines.append(line)
        return lines

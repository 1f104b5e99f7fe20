"""The report's first words: what the design promises, and whether that can be believed."""

import math
from dataclasses import dataclass

from rectify_ros.data.experiment import Experiment
from rectify_ros.design.certificate import check_design
from rectify_ros.design.result import Design
from rectify_ros.errors import NoDesignError


@dataclass(frozen=True)
class Opening:
    """The verdict in plain words."""

    tone: str
    """'certified', 'caution' or 'failed'."""
    headline: str
    text: str
    caveats: tuple[str, ...] = ()
    comparison: tuple[str, ...] = ()
    """What checking the design against the report's data found."""


def judge(design: Design, experiment: Experiment | None) -> Opening:
    """Recompute the certificate, since a file may have been edited, and compare it with data."""
    try:
        check_design(design)
    except NoDesignError as error:
        return Opening("failed", "Not certified: do not use this design.", _sentence(str(error)))
    count = len(design.modes)
    scope = "the plant" if count == 1 else f"all {count} modes, however they switch"
    promise = (
        f"In every step of {design.dt:.4g} s the distance from the set point, measured by "
        f"\N{SQUARE ROOT}V, shrinks to at most {design.decay:.4g} times what it was, "
        f"disturbances aside. It halves within {halving_time(design):.3g} s."
    )
    if any(entry.model is None for entry in design.modes):
        return Opening(
            "caution",
            f"Not checked: the file claims that this feedback stabilises {scope}.",
            f"It holds no model to recompute the claim from, which is this. {promise}",
            design.warnings,
        )
    if design.confidence is not None:
        promise += (
            f" This holds for every plant that the data allows, "
            f"with {100 * design.confidence:.9g} % confidence."
        )
    return Opening(
        "caution" if design.warnings else "certified",
        f"Certified{', with warnings' * bool(design.warnings)}: this feedback stabilises {scope}.",
        promise,
        design.warnings,
    )


def halving_time(design: Design) -> float:
    """Return the seconds, in whole steps, after which sqrt(V) is at most half of what it was."""
    if design.decay >= 1:
        return math.inf
    return design.dt * math.ceil(math.log(0.5) / math.log(max(design.decay, 0.5)))


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."

"""The report's first words: what the design promises, and whether that can be believed."""

import math
from dataclasses import dataclass

from rectify_ros.certificate.decay import check_design
from rectify_ros.certificate.design import Design
from rectify_ros.data.experiment import Experiment
from rectify_ros.design.verification.verify import verify
from rectify_ros.errors import NoDesignError, NotInformativeError


@dataclass(frozen=True)
class Opening:
    """The verdict in plain words."""

    tone: str
    """'sound', 'caution' or 'failed'."""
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
        headline = f"Not {design.grade}: do not use this design."
        return Opening("failed", headline, _sentence(str(error)))
    comparison, statuses = _compare(design, experiment)
    if "contradicted" in statuses:
        headline = "Contradicted by the data: do not use this design on this plant."
        return Opening("failed", headline, comparison[0], comparison[1:], comparison)

    count = len(design.modes)
    modes = "both modes" if count == 2 else f"all {count} modes"
    scope = "the plant" if count == 1 else f"{modes}, however they switch"
    if design.dwell_time:
        scope = f"{modes}, if switches are at least {design.dwell_time:.3g} s apart"
    promise = (
        f"In every step of {design.dt:.4g} s the distance from the set point, measured by "
        f"\N{SQUARE ROOT}V, shrinks to at most {decay_text(design)} times what it was, "
        f"disturbances aside. It halves within {halving_time(design):.3g} s."
    )
    if any(entry.model is None for entry in design.modes):
        if statuses == {"confirmed"}:
            headline = f"Confirmed by the data: this feedback stabilises {scope}."
            tone = "caution" if design.warnings else "sound"
            return Opening(tone, headline, promise, design.warnings, comparison)
        headline = f"Not checked: the file claims that this feedback stabilises {scope}."
        text = f"The file holds no model to recompute this claim from: {promise}"
        return Opening("caution", headline, text, design.warnings, comparison)
    claim = f"this feedback stabilises {scope}"
    if design.grade == "validated":
        inferred = "The modes were inferred from the data"
        rough = "The plant is not quite linear, or its noise is not as assumed"
        cause = inferred if design.provenance.get("modes_inferred") else rough
        claim = f"on the models that the data supports, {claim}"
        promise = (
            f"{cause}, so no probability is "
            "claimed for the true plant: try the design with care. On the worst of these models a "
            f"deviation shrinks by a factor of {decay_text(design)} in each step of "
            f"{design.dt:.4g} s in the long run, and halves in {halving_time(design):.3g} s."
        )
    elif design.confidence is not None:
        promise += (
            " This holds for every plant that the data allows, "
            f"with {100 * design.confidence:.9g} % confidence."
        )
    if (level := design.unsaturated_level) is not None:
        promise += f" The input limits confine the promise to V below {level:.3g}."
    caveats = design.warnings
    if "noisier" in statuses:
        caveats += ("The data given is noisier than the design's noise ball allows for.",)
    headline = f"{design.grade.capitalize()}{', with warnings' * bool(caveats)}: {claim}."
    return Opening("caution" if caveats else "sound", headline, promise, caveats, comparison)


def decay_text(design: Design) -> str:
    """Return the decay with few digits, yet enough to show how far it is from 1."""
    texts = (f"{design.decay:.{digits}g}" for digits in range(4, 18))
    return next(t for t in texts if abs(float(t) - design.decay) <= 1e-3 * abs(1 - design.decay))


def halving_time(design: Design) -> float:
    """Return the seconds, in whole steps, after which sqrt(V) is at most half of what it was."""
    if design.decay >= 1:
        return math.inf
    return design.dt * math.ceil(math.log(0.5) / math.log(max(design.decay, 0.5)))


def _compare(design: Design, experiment: Experiment | None) -> tuple[tuple[str, ...], set[str]]:
    """Return what the data says about the certificate: in words, and the status of the modes."""
    if experiment is None:
        return (), set()
    try:
        verdict = verify(design, experiment)
    except NotInformativeError as error:
        return (_sentence(str(error)),), set()
    statuses = {mode.status for mode in verdict.modes}
    return tuple(verdict.lines()), statuses | {"noisier" for mode in verdict.modes if mode.noisier}


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."

"""A design's grade, and what its claim rests on, in sentences for the design file."""

from rectify_ros.certificate.identified import Identification
from rectify_ros.parameters.options import DesignOptions

_PLANT = (
    "In each mode the plant is time-invariant and linear{affine}, and {known} all of its state."
)
_LOOP = (
    "The controller knows the mode in every step. Its input acts {when}, is held for dt, and "
    "does not saturate."
)


def grade(found: Identification, options: DesignOptions) -> str:
    """Return 'certified' only where the data leaves no doubt that the plant is in the sets."""
    if any(fit.sensitivity is not None for fit in found.modes):
        # Nothing is certain of the samples just after a switch.
        return "certified" if len(found.modes) == 1 and found.modes[0].exact else "validated"
    return "validated" if found.doubts and options.noise_bound is None else "certified"


def claimed_confidence(found: Identification, options: DesignOptions) -> float | None:
    """Return the probability that can be stated: none without chance, none against the data."""
    kinds = {fit.evidence.noise for fit in found.modes if fit.evidence}
    certified = grade(found, options) == "certified"
    return options.confidence if "estimated" in kinds and certified else None


def assumptions(
    found: Identification, options: DesignOptions, dwell_time: float
) -> tuple[str, ...]:
    """Return the conditions under which the design's decay is true."""
    memory, delay = found.layout.memory, found.layout.delay
    known = f"the last {memory + 1} samples show" if memory else "the listed states are"
    late = f"{delay} sample{'s' * (delay > 1)} after it is sent"
    stated = [_LOOP.format(when=late if delay else "at once")]
    if found.steps > 1:
        stated.append(
            f"The data was sampled {found.steps} times faster than dt. The mode changes only "
            "at the design's own samples."
        )
    if grade(found, options) == "validated":
        return (*stated, *_validated(found, dwell_time))
    stated.insert(
        0, _PLANT.format(affine=" up to an offset" * (options.setpoint is not None), known=known)
    )
    kinds = {fit.evidence.noise for fit in found.modes if fit.evidence}
    if not kinds:
        return (*stated, "The given matrices are exact.")
    stated.append("The logged inputs and modes are those that acted.")
    if "bounded" in kinds:
        bound = ", ".join(f"{value:g}" for value in options.noise_bound)  # type: ignore[union-attr]
        return (
            *stated,
            f"Noise and misfit together moved each state by at most [{bound}] in every recorded "
            "step that was kept. The decay holds for every plant that fits within this bound.",
        )
    if "estimated" not in kinds:
        return (*stated, "The data is exact up to round-off, as its residuals show.")
    noise = "Process noise is" if options.noise == "process" else "Process and sensor noise are"
    tries = " and all attempts" * (options.attempt is not None)
    return (
        *stated,
        f"{noise} independent from step to step and roughly Gaussian, with a size estimated from "
        "the data." + " The states are measured without noise." * (options.noise == "process"),
        f"The decay holds for every plant in the stored sets. With confidence "
        f"{100 * options.confidence:.10g} %, over all modes{tries}, the true plant is among them.",
    )


def _validated(found: Identification, dwell_time: float) -> list[str]:
    stated = ["The logged inputs and modes are those that acted."]
    if dwell_time:
        why = "is the longest that any rival model needs"
        if found.layout.memory:
            why = (
                "covers the samples just after a switch, when the memory holds another mode's data"
            )
        stated.append(
            f"Switches are at least {dwell_time:.3g} s apart. This dwell time {why}. Faster "
            "switching is not shown to be unstable."
        )
    tested = "the fitted model, allowing for the misfit seen"
    if found.rivals:
        tested = "the fitted model and on those from " + "; ".join(r.name for r in found.rivals)
    return [
        *stated,
        "The plant behaves as it did in the log, within the recorded range. It is not quite "
        "linear, its noise is not white or its modes were inferred, so no confidence is claimed. "
        f"The decay is the worst on {tested}.",
    ]

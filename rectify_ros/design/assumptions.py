"""What a design's certificate rests on, in sentences for the design file."""

from rectify_ros.certificate.identified import Identification
from rectify_ros.parameters.options import DesignOptions

_PLANT = (
    "In each mode the plant is time-invariant and linear{affine}, and the listed states are all "
    "of its state."
)
_LOOP = (
    "The controller knows the mode in every step. Its input acts {when}, is held for dt, and "
    "does not saturate."
)


def claimed_confidence(found: Identification, options: DesignOptions) -> float | None:
    """Return the probability that can be stated: none without chance, none against the data."""
    kinds = {fit.evidence.noise for fit in found.modes if fit.evidence}
    return options.confidence if "estimated" in kinds and not found.doubts else None


def assumptions(found: Identification, options: DesignOptions) -> tuple[str, ...]:
    """Return the conditions under which the certified decay is true."""
    late = f"{options.delay} sample{'s' * (options.delay > 1)} after it is sent"
    stated = [
        _PLANT.format(affine=" up to an offset" * (options.setpoint is not None)),
        _LOOP.format(when=late if options.delay else "at once"),
    ]
    if options.steps > 1:
        stated.append(
            f"The data was sampled {options.steps} times faster than dt. The mode changes only "
            "at the design's own samples."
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
    stated.append(
        f"{noise} independent from step to step and roughly Gaussian, with a size estimated from "
        "the data." + " The states are measured without noise." * (options.noise == "process")
    )
    if found.doubts:
        return (
            *stated,
            "The residuals contradict this in part (see the warnings). Each set of plants is "
            "widened by the misfit seen, and no confidence is claimed: the decay holds as far as "
            "the misfit stays as small as in the data.",
        )
    tries = " and all attempts" * (options.attempt is not None)
    return (
        *stated,
        f"The decay holds for every plant in the stored sets. With confidence "
        f"{100 * options.confidence:.10g} %, over all modes{tries}, the true plant is among them.",
    )

"""The models on which a validated design is tried, in turn, and the refusal if none serves."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rectify_ros.certificate.design import Design
from rectify_ros.certificate.identified import Identification
from rectify_ros.design.operating_point import with_setpoint
from rectify_ros.design.request import Request, with_fit
from rectify_ros.design.validated import validated_design
from rectify_ros.errors import NoDesignError, NotInformativeError
from rectify_ros.identify.arx_model import arx_model, rivals_of
from rectify_ros.identify.preparation.coverage import few_steps
from rectify_ros.identify.regression.windows import Structure
from rectify_ros.identify.residuals.audit import Contradicted
from rectify_ros.identify.structure.full_state import does_without_memory
from rectify_ros.parameters.options import DesignOptions

_RECORD_MORE = (
    "Record for longer and nearer to the set point, with stronger independent dither on every "
    "input, held for a mix of short and long times. If the plant changes during the log, label "
    "its modes."
)


def first_validated(
    request: Request, slight: Identification | None = None, objection: NoDesignError | None = None
) -> Design:
    """Return the first design that holds on the rivals of its model.

    `slight` is the model without memory if its misfit is small, and `objection` what ruled it out.
    """
    refusals: list[NoDesignError] = []
    for found, options, structure in _models(request, slight, objection):
        if request.screen:
            request.screen(found)
        try:
            task = replace(request.task(found, options), explain=not refusals or bool(slight))
            return with_fit(validated_design(task), request.fit(structure))
        except NoDesignError as refusal:
            refusals.append(refusal)
    raise _refusal(request, refusals, objection)


def _models(
    request: Request, slight: Identification | None, objection: NoDesignError | None
) -> Iterator[tuple[Identification, DesignOptions, Structure]]:
    structures, asked = request.structures, request.options
    plain = structures.plain(asked.delay)
    if slight and asked.eigenvalues is None and not does_without_memory(structures, asked.delay):
        slight = None
    if slight and (asked.decay or not asked.for_cost or structures.choice is None):
        yield replace(slight, rivals=rivals_of(structures, plain)), asked, plain
    if structures.choice is None:
        if slight:
            return
        causes = [str(objection)] if objection else []
        raise NotInformativeError("\n".join([*causes, structures.too_short()]))
    options, moved = with_setpoint(request.experiment, asked)
    structures.require_excitation()
    ranked = structures.ranked()
    if asked.eigenvalues is not None:
        ranked = [replace(plain, memory=asked.memory or 0)]
    elif slight:
        ranked = [plain, *(each for each in ranked if each != plain)]
    for structure in ranked:
        request.progress(f"fitting rival models with memory {structure.memory}")
        # A plant that the data shows at rest at zero stays there.
        stays = slight is not None and asked.setpoint is None and structure == plain
        origin = np.zeros(request.experiment.state_size) if stays else np.asarray(options.setpoint)
        found = arx_model(structures, structure, origin)
        found.warnings[:0] = slight.doubts if slight and structure == plain else []
        found.warnings[:0] = [] if stays else moved
        yield found, asked if stays else options, structure


def _refusal(
    request: Request, refusals: list[NoDesignError], objection: NoDesignError | None
) -> NoDesignError:
    """Return the refusal with the best offer, or else the first with advice on what to record."""
    offers = [refusal for refusal in refusals if refusal.best_decay]
    first = min(offers, key=lambda refusal: refusal.best_decay or 1, default=refusals[0])
    advice = [] if offers else few_steps(request.structures.log.experiment) or [_RECORD_MORE]
    advice += [str(objection)] * bool(objection and request.options.memory == 0)
    hints = objection.hints if isinstance(objection, Contradicted) else []
    advice += [line for line in hints if line not in "".join([str(first), *advice])]
    text = "\n".join([str(first).replace("can be certified", "can be reached"), *advice])
    return NoDesignError(text, best_decay=first.best_decay)

"""Which model a log gets. The first of these that gives a design is taken.

1. The measurements are the state, as asked: certified.
2. The same with the delay or the offset that the data shows: certified.
3. The same, with a slight misfit: validated.
4. The sample time, memory and delay that predict held-out data best, then others: validated.
"""

from rectify_ros.certificate.design import Design
from rectify_ros.design.certified import from_sets, plant_sets, with_delay_or_offset
from rectify_ros.design.model_ranking import first_validated
from rectify_ros.design.request import Request
from rectify_ros.errors import NoDesignError, NotInformativeError
from rectify_ros.identify.residuals.audit import Contradicted
from rectify_ros.identify.structure.full_state import may_be_the_pilot

_PATIENCE = 500
"""While a recording grows, this many steps a mode are spent on waiting for a certificate."""


def best_design(request: Request) -> Design:
    """Return the best-founded design that the log supports, or raise with what it lacks."""
    options = request.options
    if options.noise_bound is not None:
        return from_sets(request, plant_sets(request, options), options)
    if options.memory or request.structures.log.stale is not None:
        return first_validated(request)

    try:
        found = plant_sets(request, options)
    except Contradicted as objection:
        return with_delay_or_offset(request) or first_validated(request, objection=objection)
    except NoDesignError as refusal:
        return _without_certificate(request, refusal)

    piloted = may_be_the_pilot(request.structures, found)
    if found.doubts or piloted:
        return with_delay_or_offset(request) or first_validated(request, None if piloted else found)

    try:
        return from_sets(request, found, options)
    except NoDesignError as refusal:
        if found.exact:
            raise
        return _without_certificate(request, refusal)


def _without_certificate(request: Request, refusal: NoDesignError) -> Design:
    """The sets are too wide. Only a user who asked for no particular claim gets less."""
    options, log = request.options, request.structures.log
    waiting = options.attempt is not None and log.record.fewest_steps < _PATIENCE
    if waiting or options.decay or not options.for_cost:
        raise refusal
    try:
        return first_validated(request, objection=refusal)
    except (NoDesignError, NotInformativeError):
        raise refusal from None

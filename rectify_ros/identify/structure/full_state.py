"""Are the measurements the whole state? White residuals alone do not show it."""

import numpy as np

from rectify_ros.certificate.identified import Identification
from rectify_ros.identify.structure.candidates import Structures
from rectify_ros.identify.structure.closed_loop import confirms
from rectify_ros.identify.structure.held_out import is_poor

_FILTERING = 2.5
"""Past samples can cut a one-step error by up to this factor just by averaging sensor noise."""
_POINTS = 7.0
"""Of the fit, in percent, that a law without memory may give away."""
_NOISE_FIT = 68.0
"""At this fit, in percent, noise has a tenth of a measurement's variance."""
_RESTARTED_FIT = 10.0
"""A plant that does not settle adds its noise up, so even its true model may fit poorly."""


def plausible_delays(structures: Structures, given: int) -> list[int]:
    """Return the delays with which the measurements may be the whole state."""
    if structures.piloted:
        return []
    if structures.choice is None:
        return [given]
    trials = [t for t in structures.choice.trials if t.structure.steps == structures.log.steps]
    if trials[0].errors[0] > min(t.errors[0] for t in trials) + np.log(_FILTERING):
        return []
    return list(dict.fromkeys(trial.structure.delay for trial in trials[:3]))


def may_be_the_pilot(structures: Structures, found: Identification) -> bool:
    """Say whether a fit without memory may have taken the pilot's answers for their causes."""
    if found.exact or structures.memory is not None:
        return False
    n, m, delay = found.layout.outputs, found.layout.inputs, found.layout.delay
    effects = [np.hstack([q.A, q.B])[:n, n : n + m] for q in found.models]
    record, plain = structures.log.record, structures.plain(delay)
    return structures.piloted or not confirms(record, plain, effects)


def mostly_noise(structures: Structures, delay: int) -> list[str]:
    """Doubt a log with so much noise that the tests of its residuals have little power."""
    result = structures.held_out(structures.plain(delay))
    return [
        f"In mode {structures.log.experiment.mode_label(mode)} much of the measured motion is "
        "noise, so coloured noise or a hidden state could pass for the plant. Stronger dither "
        "would show the difference. If the states are measured exactly, say --noise process."
        for mode, fit in result.fit.items()
        if is_poor(fit, _NOISE_FIT if result.horizon is None else _RESTARTED_FIT)
    ][:1]


def does_without_memory(structures: Structures, delay: int) -> bool:
    """Say whether the plain model simulates every measurement about as well as the best."""
    if structures.choice is None:
        return True
    best = structures.held_out(structures.choice.best.structure)
    fits = best.fit, structures.held_out(structures.plain(delay), best.horizon or np.inf).fit
    high, own = (np.array(list(fit.values()), dtype=float) for fit in fits)
    return not (own < high - _POINTS).any()

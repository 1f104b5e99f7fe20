"""Is a design worth offering: does it rest on enough data, and does it beat the one before?"""

import math
from dataclasses import dataclass

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.cost import kicks, loop_cost, stage_weights
from rectify_ros.certificate.design import Design
from rectify_ros.certificate.layout import Layout
from rectify_ros.certificate.margins import WANTED_GAIN, bears, measured_rows

_CLEARLY = 0.9
"""The share of the cost below which a design is clearly better."""
_WORTH_A_GRADE = 0.5
"""The same, where the new design promises less: a lower grade, or a longer dwell time."""
_STRESSES = ((1.25, 0), (1.5, 0), (WANTED_GAIN, 0), (1.0, 1))
"""Factors on the inputs and samples of delay. A design must bear those that its forerunner does."""
_STEPS_PER_COEFFICIENT = {"certified": 10, "validated": 25}


def steps_wanted(design: Design) -> int:
    """Return how many of the design's steps each mode should have before it is offered unasked.

    Noise can hide a lag in a few steps. With this many, models with more memory have had a chance.
    """
    if all(entry.evidence is None or entry.evidence.noise == "none" for entry in design.modes):
        return 0
    return noisy_steps_wanted(design.layout, design.grade)


def noisy_steps_wanted(layout: Layout, grade: str) -> int:
    """Return the same for a design on noisy data that is yet to be made."""
    return _STEPS_PER_COEFFICIENT[grade] * (layout.size + layout.inputs)


@dataclass(frozen=True)
class Score:
    cost: float
    """The integral of x'Qx + u'Ru after a kick, summed over the modes; inf if one is unstable."""
    borne: frozenset[tuple[float, int]]


def compare(old: Design, new: Design, models_for_old: Design | None) -> tuple[bool, str]:
    """Tell whether `new` is clearly better, and why, on the newest models and with its weights.

    `models_for_old` is a design from the newest data with the sample time of `old`; None if the
    data supports none.
    """
    if models_for_old is None:
        return True, f"the data no longer supports a design with dt = {old.dt:g} s"
    if {q.id for q in old.modes} != {q.id for q in new.modes} or old.state_size != new.state_size:
        return True, "the earlier design is for other modes or states"
    if old.integral != new.integral:
        return True, "the earlier design has other integrators"
    weights = _weights(new)
    before, after = _score(old, models_for_old, *weights), _score(new, new, *weights)
    if not before.cost < math.inf:
        return True, "the earlier design is unstable on the newest models"
    share = after.cost / before.cost if before.cost else 1.0
    reason = f"on the newest models it costs {share:.2f} times as much"
    if before.borne - after.borne:
        return False, f"{reason}, and its margins are smaller"
    if new.dwell_time > old.dwell_time:
        return share <= _WORTH_A_GRADE, f"{reason}, and it needs a longer dwell time"
    if old.grade == new.grade:
        return share <= _CLEARLY, reason
    bar = 1.0 if new.grade == "certified" else _WORTH_A_GRADE
    return share <= bar, f"{reason}, and it is {new.grade} where the earlier one is {old.grade}"


def _weights(design: Design) -> tuple[Array, Array]:
    """Return the design's own, or else weigh each channel by its reach within a level set of V."""
    if design.state_weights is not None and design.input_weights is not None:
        return design.state_weights, design.input_weights
    reach = np.max([np.sum(q.F * np.linalg.solve(design.P, q.F.T).T, 1) for q in design.modes], 0)
    return design.extent(0.5) ** -2, 1 / np.where(reach > 0, reach, np.inf)


def _score(design: Design, judge: Design, q: Array, r: Array) -> Score:
    """Put the gains of `design` on the models of `judge`, which may have another memory."""
    both = design.layout.joined(judge.layout)
    models = [entry.model for entry in judge.modes if entry.model is not None]
    rows = judge.layout.widened(measured_rows(judge.layout, models), both)
    gains = np.zeros((len(models), both.inputs, both.size))
    places = design.layout.columns_in(both)[: design.layout.size]
    entries = [design.mode(model.id) for model in models]
    gains[..., places] = [design.layout.on_plain_sums(q.F, q.integral_gain) for q in entries]
    stage, start = stage_weights(both, q, r), kicks(both, 1 / np.where(q > 0, q, np.inf))
    loops = zip(*both.matrices(rows), gains, strict=True)
    cost = design.dt * sum(loop_cost(A, B, F, stage, start) for A, B, F in loops)
    return Score(cost, frozenset(s for s in _STRESSES if bears(both, rows, gains, *s)))

"""A design's claim against fresh data, such as a later flight."""

import numpy as np

from rectify_ros.certificate.decay import check_design
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.data.angles import unwrapped
from rectify_ros.data.experiment import Experiment
from rectify_ros.design.inferred import by_design
from rectify_ros.design.verification.loops import LoopTest
from rectify_ros.design.verification.sets import against_set
from rectify_ros.design.verification.verdict import ModeVerdict, Verdict
from rectify_ros.errors import InputError, NotInformativeError, RectifyError


def verify(design: Design, experiment: Experiment) -> Verdict:
    """Check `design` against `experiment`, which need not be exciting.

    Raises:
        InputError: The data is of another plant: other sizes, modes or sample time.
        NotInformativeError: No mode could be checked.
    """
    steps = rows_per_sample(design, experiment)
    try:
        check_design(design)
    except RectifyError as error:
        return Verdict(design.decay, (), str(error), design.grade)
    if experiment.mode_origin == "unknown":
        experiment = by_design(design, experiment, steps).applied(experiment)
    experiment = unwrapped(experiment, design.angles, design.x_trim)
    loops = LoopTest(design, experiment, steps)

    def judge(entry: ModeDesign) -> ModeVerdict:
        if design.memory or (entry.model is not None and _is_nominal(design, entry)):
            return loops.verdict(entry)
        verdict = against_set(design, entry, experiment, steps)
        if verdict.status == "contradicted" and design.grade == "validated" and entry.model:
            # Such a design never claimed that the plant is in its set.
            second = loops.verdict(entry)
            return verdict if second.status == "unchecked" else second
        return verdict

    with np.errstate(all="ignore"):
        modes = loops.under_switching(tuple(map(judge, design.modes)))
    if all(mode.status == "unchecked" for mode in modes):
        causes = "; ".join(f"in mode {mode.id}, {mode.reason}" for mode in modes)
        raise NotInformativeError(f"the data says nothing about this design: {causes}")
    return Verdict(design.decay, modes, grade=design.grade)


def _is_nominal(design: Design, entry: ModeDesign) -> bool:
    """Say whether the model is one fit among rivals. Known matrices have no set either."""
    return design.grade == "validated" and not (entry.model and entry.model.left.any())


def rows_per_sample(design: Design, experiment: Experiment) -> int:
    """Check that the data is of this design's plant; return the design's step in the data's."""
    if (experiment.state_size, experiment.input_size) != (design.state_size, design.input_size):
        raise InputError(
            f"the design has {design.state_size} states and {design.input_size} inputs, but the "
            f"data has {experiment.state_size} and {experiment.input_size}"
        )
    linked = experiment.fragment[:-1] == experiment.fragment[1:]
    if experiment.mode_origin != "unknown":
        for mode in np.unique(experiment.mode[:-1][linked]).tolist():
            design.mode(mode)
    ratio = design.dt / experiment.dt
    if ratio <= 0.5 or abs(ratio / round(ratio) - 1) > 0.02:
        raise InputError(
            f"the design's sample time is {design.dt:.6g} s, which is no multiple of the data's "
            f"{experiment.dt:.6g} s"
        )
    return round(ratio)

"""The assumptions against the residuals: what to refuse, what to allow for, and what to say."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from rectify_ros.arrays import Array
from rectify_ros.data.experiment import Experiment
from rectify_ros.errors import NoDesignError
from rectify_ros.identify.cleaning.clean_fit import Cleaned
from rectify_ros.identify.cleaning.left_out import saturation, wrong_samples
from rectify_ros.identify.preparation.coverage import extrapolation, few_steps, offset_remedy
from rectify_ros.identify.regression.least_squares import least_squares, rms
from rectify_ros.identify.residuals.input_timing import late_log, left_out_evidence
from rectify_ros.identify.residuals.instruments import History, histories
from rectify_ros.identify.residuals.misfit import Misfit, ResidualTests

MOST_WRONG = 0.25
"""With a larger share of wrong transitions, the rest is not the plant but one side of it."""
_MOST_MISFIT = 0.25
"""A misfit that is a larger share of a state's typical step is no small correction."""
_MISFITS = {
    "lag": (
        "depend on earlier inputs, as with an unmodelled lag of the actuator",
        "A law with --memory can allow for it",
    ),
    "state": (
        "depend on earlier samples, as with an unmeasured state, a lagging sensor or a slow "
        "disturbance",
        "A law with --memory can allow for it",
    ),
    "nonlinear": (
        "curve with the state or the input, so the plant is nonlinear over the recorded range",
        "Record nearer to the set point, with inputs that do not saturate",
    ),
    "drift": (
        "change along the log, so the plant drifts or a switch of mode is not labelled",
        "Label the modes, or use a shorter part of the log",
    ),
}


class Contradicted(NoDesignError):
    """The measurements are not the state of a linear plant, with this delay and set point."""

    def __init__(self, causes: list[str], hints: list[str]) -> None:
        start = "the data contradicts a model without past samples."
        super().__init__("\n".join([start, *causes, *hints]))
        self.hints = hints


@dataclass(eq=False)
class Audit:
    """Collects the findings of all modes."""

    experiment: Experiment
    bounded: bool
    """Whether the user's noise bound covers any misfit."""
    delay: int
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """Where the residuals contradict the assumptions, each with its remedy."""
    objections: list[str] = field(default_factory=list)
    """What rules a design out."""
    misfit: dict[int, Array] = field(default_factory=dict)
    """Per mode, the covariance of the errors that are not noise."""
    remembers: set[int] = field(default_factory=set)
    """The modes whose residuals depend on the past."""
    history: dict[int, History] = field(default_factory=dict)
    """Per mode, the error of the step before each transition."""
    hints: list[str] = field(default_factory=list)
    """What else is wrong with the experiment, for the text of a refusal."""
    _kinds: set[str] = field(default_factory=set)

    def examine(self, data: dict[int, Cleaned], setpoint: ArrayLike | None) -> dict[int, Cleaned]:
        """Test each mode. Returns its fit, with an offset added if the residuals show one.

        Raises:
            Contradicted: The misfit is too large to allow for.
        """
        experiment = self.experiment
        kept, thetas = [d.kept for d in data.values()], [d.fit.theta for d in data.values()]
        self.history = dict(zip(data, histories(kept, thetas, len(experiment.t)), strict=True))
        data = {mode: self._examined(mode, data[mode], self.history[mode]) for mode in data}
        outside = extrapolation(experiment, setpoint)
        self.warnings += outside
        self.hints = late_log(experiment, data.values()) + outside + few_steps(experiment)
        if self.objections:
            raise Contradicted([*self.objections, *self.doubts], self.hints)
        return data

    def _examined(self, mode: int, data: Cleaned, history: History) -> Cleaned:
        misfits = list(filter(None, [left_out_evidence(self.experiment, data, self.delay)]))
        if not data.exact and data.fit.freedom:
            tests = ResidualTests(self.experiment, data.kept, data.fit, history)
            if not data.kept.has_constant and tests.offset():
                data = self._with_offset(mode, data)
                tests = ResidualTests(self.experiment, data.kept, data.fit, history)
            misfits += tests.others(self.delay)
        notes, warnings = wrong_samples(self.experiment, mode, data)
        self.notes += notes
        self.warnings += warnings
        self.doubts += saturation(self.experiment, mode, data)
        if data.left_out > MOST_WRONG * len(data.samples):
            self.objections += [*notes, "That is too many. Check the mode labels and time stamps."]
        if misfits:
            self.misfit[mode] = np.sum([misfit.covariance for misfit in misfits], axis=0)
            if not _is_rounding(data, misfits):
                self._record(mode, misfits)
        return data

    def _record(self, mode: int, misfits: list[Misfit]) -> None:
        largest, first = max(misfit.share for misfit in misfits), misfits[0]
        if any(misfit.kind in ("lag", "state") for misfit in misfits):
            self.remembers.add(mode)
        cause, remedy = _MISFITS[first.kind]
        text = (
            f"In mode {self.experiment.mode_label(mode)} the residuals {cause}: "
            f"{100 * first.share:.2g} % of the typical step of "
            f"{self.experiment.state_names[first.state]}."
        )
        grave = largest > _MOST_MISFIT and not self.bounded
        if first.kind not in self._kinds:
            text += f" {remedy}."
        self._kinds.add(first.kind)
        (self.objections if grave else self.doubts).append(text)

    def _with_offset(self, mode: int, data: Cleaned) -> Cleaned:
        kept = data.kept.with_constant()
        fit = least_squares(kept.z, kept.y)
        offset = fit.theta[:, -1]
        size = np.abs(offset) / (np.sqrt(fit.covariance.diagonal()) + 1e-12 * rms(kept.y) + 1e-300)
        state = int(size.argmax())
        cause = (
            f"In mode {self.experiment.mode_label(mode)} the residuals show an unmodelled offset: "
            f"{self.experiment.state_names[state]} moves by {offset[state]:.3g} a step at zero "
            "state and input."
        )
        if size.max() <= 1:
            if not data.only_rounded:
                self.warnings.append(f"{cause} It counts as noise; --setpoint would trim it out.")
        elif "offset" not in self._kinds:
            self._kinds.add("offset")
            self.objections.insert(0, f"{cause} {offset_remedy(self.experiment)}")
        return replace(data, samples=data.samples.with_constant(), kept=kept, fit=fit)


def _is_rounding(data: Cleaned, misfits: list[Misfit]) -> bool:
    """Say whether the misfits are a faint trace of rounding: worth a wider set, but no warning."""
    if data.rounding.any():
        return max(misfit.share for misfit in misfits) < (0.05 if data.only_rounded else 1e-3)
    level = (1e-12 * rms(data.kept.terms(data.fit.theta))) ** 2
    return all((misfit.covariance.diagonal() <= level).all() for misfit in misfits)

"""The assumptions against the residuals: what to refuse, what to allow for, and what to say."""

from dataclasses import dataclass, field, replace

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.data.experiment import Experiment
from rectify_ros.errors import NoDesignError
from rectify_ros.identify import findings
from rectify_ros.identify.cleaning import Cleaned
from rectify_ros.identify.instruments import History
from rectify_ros.identify.misfit import Misfit, ResidualTests
from rectify_ros.identify.regression import least_squares, rms
from rectify_ros.identify.timing import left_out_evidence

MOST_WRONG = 0.25
"""With a larger share of wrong transitions, the rest is not the plant but one side of it."""
_MOST_MISFIT = 0.25
"""A misfit that is a larger share of a state's typical step is no small correction."""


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
    _kinds: set[str] = field(default_factory=set)

    def examine(self, mode: int, data: Cleaned, history: History) -> Cleaned:
        """Test one mode. Returns its fit, with an offset added if the residuals show one."""
        misfits = list(filter(None, [left_out_evidence(self.experiment, data, self.delay)]))
        if not data.exact and data.fit.freedom:
            tests = ResidualTests(self.experiment, data.kept, data.fit, history)
            if not data.kept.has_constant and tests.offset():
                data = self._with_offset(mode, data)
                tests = ResidualTests(self.experiment, data.kept, data.fit, history)
            misfits += tests.others(self.delay)
        notes, warnings = findings.wrong_samples(self.experiment, mode, data)
        self.notes += notes
        self.warnings += warnings
        self.doubts += findings.saturation(self.experiment, mode, data)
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
        text = findings.misfit_cause(self.experiment, mode, first)
        grave = largest > _MOST_MISFIT and not self.bounded
        if first.kind not in self._kinds:
            text += f" {findings.misfit_remedy(first)}"
        self._kinds.add(first.kind)
        (self.objections if grave else self.doubts).append(text)

    def _with_offset(self, mode: int, data: Cleaned) -> Cleaned:
        kept = data.kept.with_constant()
        fit = least_squares(kept.z, kept.y)
        offset = fit.theta[:, -1]
        size = np.abs(offset) / (np.sqrt(fit.covariance.diagonal()) + 1e-12 * rms(kept.y) + 1e-300)
        cause = findings.offset_cause(self.experiment, mode, offset, int(size.argmax()))
        if size.max() <= 1:
            if not data.only_rounded:
                self.warnings.append(f"{cause} It counts as noise; --setpoint would trim it out.")
        elif "offset" not in self._kinds:
            self._kinds.add("offset")
            self.objections.insert(0, f"{cause} {findings.offset_remedy(self.experiment)}")
        return replace(data, samples=data.samples.with_constant(), kept=kept, fit=fit)


def _is_rounding(data: Cleaned, misfits: list[Misfit]) -> bool:
    """Say whether the misfits are a faint trace of rounding: worth a wider set, but no warning."""
    if data.rounding.any():
        return max(misfit.share for misfit in misfits) < (0.05 if data.only_rounded else 1e-3)
    level = (1e-12 * rms(data.kept.terms(data.fit.theta))) ** 2
    return all((misfit.covariance.diagonal() <= level).all() for misfit in misfits)

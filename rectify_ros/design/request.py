"""A log and the options for it, with what the steps of `strategy` share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from rectify_ros.certificate.design import Design
from rectify_ros.certificate.identified import Identification
from rectify_ros.data.experiment import Experiment
from rectify_ros.design.cautions import poor_fit
from rectify_ros.identify.preparation.prepared_log import PreparedLog
from rectify_ros.identify.regression.windows import Structure
from rectify_ros.identify.structure.candidates import Structures
from rectify_ros.identify.structure.held_out import HeldOut
from rectify_ros.parameters.options import DesignOptions
from rectify_ros.synthesis.task import Task

Screen = Callable[[Identification], None]


@dataclass(eq=False)
class Request:
    experiment: Experiment
    options: DesignOptions
    progress: Callable[[str], None]
    screen: Screen | None = None
    """Sees each model before a validated design is tried on it, and may raise to end the work."""

    @cached_property
    def structures(self) -> Structures:
        return Structures(PreparedLog(self.experiment, self.options.steps), self.options)

    def task(self, found: Identification, options: DesignOptions) -> Task:
        """Return what synthesis needs for this model."""
        names = self.experiment.state_names, self.experiment.input_names
        return Task(found, options, found.steps * self.experiment.dt, *names, self.progress)

    def fit(self, structure: Structure) -> HeldOut:
        """Return the fit that a design with this structure reports."""
        self.progress("simulating held-out data")
        return self.structures.held_out(structure, self.options.fit_horizon)


def with_fit(design: Design, result: HeldOut) -> Design:
    design = replace(design, fit=result.fit, fit_horizon=result.horizon)
    return replace(design, warnings=(*poor_fit(design), *design.warnings))

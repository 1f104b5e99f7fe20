"""Which model a log gets. The first of these that gives a design is taken.

1. The measurements are the state, as asked: certified.
2. The same with the delay or the offset that the data shows: certified.
3. The same, with a slight misfit: validated.
4. The sample time, memory and delay that predict held-out data best, then others: validated.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rectify_ros.certificate.design import Design
from rectify_ros.certificate.identified import Identification
from rectify_ros.data.experiment import Experiment
from rectify_ros.design.assembly import assemble
from rectify_ros.design.cautions import poor_fit
from rectify_ros.design.gains import proposal
from rectify_ros.design.inferred import DOUBT
from rectify_ros.design.integral import with_integrators
from rectify_ros.design.operating_point import with_setpoint
from rectify_ros.design.validated import validated_design
from rectify_ros.errors import NoDesignError, NotInformativeError
from rectify_ros.identify import findings
from rectify_ros.identify.audit import Contradicted
from rectify_ros.identify.held_out import HeldOut
from rectify_ros.identify.modes import identify
from rectify_ros.identify.record import Structure
from rectify_ros.identify.survey import Survey
from rectify_ros.parameters.options import DesignOptions
from rectify_ros.synthesis.robust.proposal import Task

_PATIENCE = 500
"""While a recording grows, this many steps a mode are spent on waiting for a certificate."""


def certified_design(task: Task) -> Design:
    """Return the design whose decay holds for every plant in every set."""
    task, goal = with_integrators(task)
    task, candidate = proposal(task, goal)
    task.progress("checking the certificate")
    return assemble(task, candidate, goal, task.rate(candidate))


def _with_fit(design: Design, result: HeldOut) -> Design:
    design = replace(design, fit=result.fit, fit_horizon=result.horizon)
    return replace(design, warnings=(*poor_fit(design), *design.warnings))


@dataclass(eq=False)
class Strategy:
    experiment: Experiment
    options: DesignOptions
    progress: Callable[[str], None]

    def design(self) -> Design:
        """Return the best-founded design that the log supports, or raise with what it lacks."""
        options = self.options
        if options.noise_bound is not None:
            return self._with_sets(self._identify(options), options)
        if options.memory or self.survey.stale is not None:
            return self._with_rivals(None, None)
        found = None
        try:
            found = self._identify(options)
            piloted = self.survey.may_be_the_pilot(found)
            if not (found.doubts or piloted):
                return self._with_sets(found, options)
        except Contradicted as objection:
            return self._corrected() or self._with_rivals(None, objection)
        except NoDesignError as refusal:
            # The sets are too wide. Only a user who asked for no particular claim gets less.
            exact = found is not None and found.exact
            waiting = options.attempt is not None and self.survey.record.fewest_steps < _PATIENCE
            if exact or waiting or options.decay or not options.for_cost:
                raise
            try:
                return self._with_rivals(None, refusal)
            except (NoDesignError, NotInformativeError):
                raise refusal from None
        return self._corrected() or self._with_rivals(None if piloted else found, None)

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.experiment, self.options)

    def _identify(self, options: DesignOptions) -> Identification:
        found = identify(self.experiment, options, self.progress)
        # A label that was chosen for its fit flatters the model. Only exact data rules that out.
        inferred = self.experiment.mode_origin == "inferred" and len(found.modes) > 1
        if inferred and not found.exact:
            found.doubts.append(DOUBT)
        vouched = options.noise_bound is not None or options.noise == "process"
        if not (vouched or found.doubts or found.exact):
            found.doubts += self.survey.mostly_noise(self.survey.plain(options.delay))
        return found

    def _task(self, found: Identification, options: DesignOptions) -> Task:
        names = self.experiment.state_names, self.experiment.input_names
        return Task(found, options, found.steps * self.experiment.dt, *names, self.progress)

    def _with_sets(self, found: Identification, options: DesignOptions) -> Design:
        # This is the last pass over the log, so that the search does not depend on its length.
        result = self._held_out(self.survey.plain(options.delay))
        return _with_fit(certified_design(self._task(found, options)), result)

    def _held_out(self, structure: Structure) -> HeldOut:
        self.progress("simulating held-out data")
        return self.survey.held_out(structure, self.options.fit_horizon)

    def _corrected(self) -> Design | None:
        """Certify with another delay, or with an offset, if that is all that was wrong."""
        asked = self.options
        self.progress("choosing the order, the delay and the sample time")
        for delay in self.survey.plain_delays():
            for trim in (False, True) if asked.setpoint is None else (False,):
                options, moved = replace(asked, delay=delay), list[str]()
                if delay == asked.delay and not trim:
                    continue
                if trim:
                    options, moved = with_setpoint(self.experiment, options)
                try:
                    found = self._identify(options)
                except (NoDesignError, NotInformativeError):
                    continue
                if found.doubts or self.survey.may_be_the_pilot(found):
                    continue
                if asked.delay not in (0, delay):
                    dt = asked.steps * self.experiment.dt
                    raise NoDesignError(findings.delay_hint(delay, asked.delay, dt))
                found.warnings[:0] = moved
                found.notes += self.survey.corrections(
                    delay != asked.delay and delay, trim and not moved
                )
                with suppress(NoDesignError):
                    return self._with_sets(found, options)
                return None
        return None

    def _with_rivals(
        self, slight: Identification | None, objection: NoDesignError | None
    ) -> Design:
        """Try the models in turn. `slight` is the plain model, if its misfit is small."""
        refusals: list[NoDesignError] = []
        for found, options, structure in self._models(slight, objection):
            try:
                task = replace(self._task(found, options), explain=not refusals or bool(slight))
                return _with_fit(validated_design(task), self._held_out(structure))
            except NoDesignError as refusal:
                refusals.append(refusal)
        offers = [refusal for refusal in refusals if refusal.best_decay]
        first = min(offers, key=lambda refusal: refusal.best_decay or 1, default=refusals[0])
        advice = [] if offers else self.survey.advice()
        advice += [str(objection)] * bool(objection and self.options.memory == 0)
        advice += [
            line
            for line in getattr(objection, "hints", ())
            if line not in "".join([str(first), *advice])
        ]
        text = "\n".join([str(first).replace("can be certified", "can be reached"), *advice])
        raise NoDesignError(text, best_decay=first.best_decay)

    def _models(
        self, slight: Identification | None, objection: NoDesignError | None
    ) -> Iterator[tuple[Identification, DesignOptions, Structure]]:
        survey, asked, plain = self.survey, self.options, self.survey.plain(self.options.delay)
        if slight is not None and asked.eigenvalues is None and not survey.nearly_as_good(plain):
            slight = None
        if slight is not None and (asked.decay or not asked.for_cost or survey.choice is None):
            yield replace(slight, rivals=survey.rivals(plain)), asked, plain
        if survey.choice is None:
            if slight is not None:
                return
            causes = [str(objection)] if objection else []
            raise NotInformativeError("\n".join([*causes, survey.too_short()]))
        options, moved = with_setpoint(self.experiment, asked)
        survey.require_excitation()
        structures = survey.structures()
        if asked.eigenvalues is not None:
            structures = [replace(plain, memory=asked.memory or 0)]
        elif slight is not None:
            structures = [plain, *(each for each in structures if each != plain)]
        for structure in structures:
            self.progress(f"fitting rival models with memory {structure.memory}")
            # A plant that the data shows at rest at zero stays there.
            stays = slight is not None and asked.setpoint is None and structure == plain
            found = survey.identified(
                structure,
                np.zeros(len(survey.record.y_centre)) if stays else np.asarray(options.setpoint),
            )
            found.warnings[:0] = slight.doubts if slight and structure == plain else []
            found.warnings[:0] = [] if stays else moved
            yield found, asked if stays else options, structure

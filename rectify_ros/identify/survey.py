"""One look at a log that a plain model does not fit: what it can support, and why."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.identified import Identification, Rival
from rectify_ros.data.experiment import Experiment
from rectify_ros.identify import findings
from rectify_ros.identify.artefacts import sensor_periods, without_jumps
from rectify_ros.identify.excitation import (
    PILOT_MEMORY,
    confirms,
    follows_the_past,
    require_dither,
    require_response,
    under_feedback,
)
from rectify_ros.identify.held_out import HeldOut, held_out
from rectify_ros.identify.modes import resampled
from rectify_ros.identify.nominal import nominal_models
from rectify_ros.identify.record import Record, Structure, rejoined
from rectify_ros.identify.rivals import mistimed, rivals, unaveraged
from rectify_ros.identify.selection import Choice, Trial, longest_memory, select
from rectify_ros.parameters.options import DesignOptions

_RATES = 7
_FILTERING = 2.5
"""Past samples can cut a one-step error by up to this factor just by averaging sensor noise."""
_POINTS = 7.0
"""Of the fit, in percent, that a law without memory may give away."""
_NOISE_FIT = 30.0
"""At this fit, in percent, the inputs explain half of a measurement's variance."""
_ACCEPTABLE = 2.0
"""Where the best model gives no design, one with up to this many times its error may."""


class Survey:
    """Everything is computed on first use: a log that gets a certificate needs little of it."""

    def __init__(self, experiment: Experiment, options: DesignOptions) -> None:
        self._options, self._logged_dt = options, experiment.dt
        # Where the log holds its inputs over the sample time asked for, nothing need be averaged.
        held, self._steps = resampled(rejoined(experiment), options.steps)
        self._thinned = options.steps // self._steps
        self._periods = sensor_periods(held)
        self._experiment = held
        self._simulated: dict[tuple[Structure, float | None], HeldOut] = {}

    @cached_property
    def stale(self) -> int | None:
        """The measurement whose slow sensor sets the sample time; None if all are fresh."""
        if self._periods.max() == 1:
            return None
        slow = self._period if self._period > 1 else self._periods.max()
        return int((self._periods == slow).argmax())

    @cached_property
    def _period(self) -> int:
        # Slowing down for a far slower sensor, such as a GPS, would waste the fast ones.
        return int(self._periods[self._periods <= 10 * self._periods.min()].max())

    @cached_property
    def _cleaned(self) -> tuple[Experiment, np.ndarray]:
        return without_jumps(self._experiment)

    @cached_property
    def record(self) -> Record:
        return Record(self._cleaned[0])

    @cached_property
    def piloted(self) -> bool:
        """Whether only a model with past samples can tell the plant from its pilot."""
        return self._options.memory is None and follows_the_past(self.record)

    @cached_property
    def _feedback(self) -> bool:
        return under_feedback(self.record, self._rates[0])

    @cached_property
    def _rates(self) -> list[int]:
        if self._options.decimate is not None:
            return [self._steps]
        return [self._period * 2**k for k in range(_RATES)]

    @cached_property
    def choice(self) -> Choice | None:
        shortest = PILOT_MEMORY * self.piloted
        return select(self.record, self._rates, self._options.memory, shortest, self._feedback)

    def plain(self, delay: int) -> Structure:
        """Return the structure in which the measurements are the state."""
        return Structure(self._steps, 0, delay)

    def held_out(self, structure: Structure, horizon: float | None = None) -> HeldOut:
        """Simulate held-out data once, for the choice of a model and for its reported fit."""
        if (key := (structure, horizon)) not in self._simulated:
            self._simulated[key] = held_out(self.record, structure, horizon)
        return self._simulated[key]

    def plain_delays(self) -> list[int]:
        """Return the delays with which the measurements may be the whole state."""
        if self.piloted:
            return []
        if self.choice is None:
            return [self._options.delay]
        trials = [t for t in self.choice.trials if t.structure.steps == self._steps]
        if trials[0].errors[0] > min(t.errors[0] for t in trials) + np.log(_FILTERING):
            return []
        return list(dict.fromkeys(trial.structure.delay for trial in trials[:3]))

    def may_be_the_pilot(self, found: Identification) -> bool:
        """Say whether a fit without memory may have taken the pilot's answers for their causes."""
        if found.exact or self._options.memory is not None:
            return False
        n, m, delay = found.layout.outputs, found.layout.inputs, found.layout.delay
        effects = [np.hstack([q.A, q.B])[:n, n : n + m] for q in found.models]
        return self.piloted or not confirms(self.record, self.plain(delay), effects)

    def mostly_noise(self, structure: Structure) -> list[str]:
        """Doubt a settling plant whose motion in the log the inputs hardly explain."""
        result = self.held_out(structure)
        fits = {q: np.array(fit, dtype=float).mean() for q, fit in result.fit.items()}
        return [
            f"In mode {self._experiment.mode_label(mode)} noise moves the measurements more than "
            "the inputs do, so coloured noise or a hidden state could pass for the plant. "
            "Stronger dither would show the difference."
            for mode, fit in fits.items()
            if result.horizon is None and fit < _NOISE_FIT
        ][:1]

    def nearly_as_good(self, structure: Structure) -> bool:
        """Say whether this structure simulates every measurement about as well as the best."""
        if self.choice is None:
            return True
        best = self.held_out(self.choice.best.structure)
        fits = best.fit, self.held_out(structure, best.horizon or np.inf).fit
        high, own = (np.array(list(fit.values()), dtype=float) for fit in fits)
        return not (own < high - _POINTS).any()

    def corrections(self, delay: int, trimmed: bool) -> list[str]:
        """Return notes on a delay and on an offset that nobody had named."""
        seconds = delay * self._options.steps * self._logged_dt
        late = (
            f"The inputs act after a delay of {delay} sample{'s' * (delay > 1)} ({seconds:.3g} s): "
            "that predicts held-out data best, and leaves residuals that pass every test."
        )
        offset = (
            "The plant has an offset, so each mode has a trim input that holds the state at zero."
        )
        return [late] * bool(delay) + [offset] * trimmed

    def require_excitation(self) -> None:
        """Raise NotInformativeError unless the inputs show the plant."""
        assert self.choice is not None
        best = self.choice.best.structure
        # Averaged over a longer sample, a pilot's input would look like dither.
        for steps in dict.fromkeys([self._rates[0], best.steps]):
            memory = max(best.memory, min(longest_memory(self.record, steps) - best.delay, 4))
            structure = replace(best, steps=steps, memory=memory)
            require_dither(self.record, structure)
            if steps == best.steps or self.piloted:
                require_response(self.record, structure)

    def structures(self) -> list[Structure]:
        """Return the best structure, then shorter, longer and slower ones that are usable."""
        choice = self.choice
        assert choice is not None
        best, fixed = choice.best.structure, self._options.memory

        def usable(trial: Trial) -> bool:
            limit = _ACCEPTABLE * choice.best.score(choice.horizon, trial.structure.steps)
            return fixed in (None, trial.structure.memory) and trial.score(choice.horizon) <= limit

        same = [trial.structure for trial in choice.at_rate() if usable(trial)]
        shorter = [each for each in same if each.memory < best.memory]
        longer = [each for each in same if each.memory > best.memory]
        slower = [
            t
            for t in choice.trials
            if t.structure.steps > best.steps and usable(t) and not self._feedback
        ]
        slower.sort(key=lambda t: (-t.structure.steps, abs(t.structure.memory - best.memory)))
        half = shorter[len(shorter) // 2 :][:1]
        found = [best, *half, *longer[1:2], *(t.structure for t in slower[:1]), *shorter[:1]]
        if fixed is None and self._closed_loop_model:
            # In closed loop, a short or slow model can simulate best by having learnt the pilot.
            found.append(self._closed_loop_model)
        return list(dict.fromkeys(found))

    def rivals(self, structure: Structure) -> list[Rival]:
        """Return the other models that the data supports; none where it is too short."""
        if self.choice is None:
            return []
        found = rivals(self.record, structure, self.choice.horizon)
        if self.stale is not None and structure.steps > 1:
            found += mistimed(self.record, structure, self.stale, int(self._periods[self.stale]))
        best = self.choice.best.structure
        if best.steps == structure.steps and best.memory > structure.memory + 1:
            found += rivals(self.record, best, self.choice.horizon)[:1]
        if structure.steps > self._rates[0] and (fast := self._closed_loop_model):
            found.append(unaveraged(self.record, fast, structure))
        return list({rival.name: rival for rival in found}.values())

    @cached_property
    def _closed_loop_model(self) -> Structure | None:
        """Under feedback, the shortest structure at the log's rate that a pilot cannot fool."""
        assert self.choice is not None
        first = self._rates[0]
        trials = [t for t in self.choice.trials if t.structure.steps == first]
        trials = [t for t in trials if t.structure.memory >= PILOT_MEMORY]
        if not trials or not self._feedback:
            return None
        least = min(trial.errors[0] for trial in trials)
        return next(trial.structure for trial in trials if trial.errors[0] < least + 0.05)

    def identified(self, structure: Structure, origin: Array) -> Identification:
        """Return the model of this structure about `origin`, with its rivals and its reasons."""
        experiment, jumps = self._cleaned
        found = nominal_models(self.record, structure, origin, jumps)
        found.steps *= self._thinned
        found.rivals = self.rivals(structure)
        found.notes += self._reasons(structure)
        if len(jumps):
            times = ", ".join(f"{t:.13g}" for t in experiment.t[jumps[:5]]) + ", ..." * (
                len(jumps) > 5
            )
            found.notes.append(
                f"{len(jumps)} jumps that no model explains were left out (t = {times})."
            )
        found.warnings += findings.extrapolation(experiment, origin) + findings.few_steps(
            experiment
        )
        found.warnings += self._in_step()
        return found

    def _in_step(self) -> list[str]:
        """Warn if the log shows a slow sensor at one timing alone."""
        if self.stale is None:
            return []
        changes = np.diff(self.record.u, axis=0).any(axis=1)
        fresh = np.diff(self.record.y[:, self.stale]) != 0
        return [
            f"The inputs in the log change only when {self._experiment.state_names[self.stale]} is "
            "read afresh, so the effect of an older reading is a guess. Step the law in time with "
            "that sensor, or record with dither that is held for random times."
        ] * bool(changes.any() and fresh[changes].mean() > 0.95)

    def advice(self) -> list[str]:
        """Say what to record."""
        return findings.few_steps(self._experiment) or [
            "Record for longer and nearer to the set point, with stronger independent dither on "
            "every input, held for a mix of short and long times. If the plant changes during "
            "the log, label its modes."
        ]

    def too_short(self) -> str:
        n, m = self.record.y.shape[1], self.record.u.shape[1]
        memory, steps = self._options.memory or 2, self._rates[0] * self._thinned
        return (
            f"The data is too short for a model with {memory} past samples. Record at least "
            f"{8 * (n + m) * (memory + 2) * steps} steps of each mode, in unbroken stretches of "
            f"{(4 * memory + 4) * steps} or more."
        )

    def _reasons(self, structure: Structure) -> list[str]:
        choice = self.choice
        assert choice is not None
        rows = structure.steps * self._thinned

        def error(trial: Trial) -> str:
            return f"{100 * trial.error(choice.horizon, structure.steps):.2g} %"

        same = [trial for trial in choice.trials if trial.structure.steps == structure.steps]
        listed = ", ".join(f"{error(t)} with memory {t.structure.memory}" for t in same)
        why = (
            "the fastest and shortest model that none beats clearly"
            if structure == choice.best.structure
            else "the first to give a design, as the model that predicts best gave none"
        )
        notes = [
            f"Memory {structure.memory}, delay {structure.delay} and decimation {rows}: {why}, "
            f"within the options given. On held-out data the typical simulation error, beside the "
            f"signals' spread, is {listed}."
        ]
        if faster := [t for t in choice.trials if t.structure.steps < structure.steps]:
            least = min(faster, key=lambda trial: trial.error(choice.horizon, structure.steps))
            notes[0] += f" At a shorter sample time it is {error(least)} at best."
        if self.stale is not None:
            name, period = self._experiment.state_names[self.stale], self._periods[self.stale]
            notes.append(
                f"{name} is read afresh only every {period * self._thinned} rows, and repeats its "
                "value in between."
            )
        return notes

"""The sample times, orders and delays that a log supports, best first."""

from dataclasses import replace
from functools import cached_property

from rectify_ros.identify.preparation.prepared_log import PreparedLog
from rectify_ros.identify.regression.windows import Structure
from rectify_ros.identify.structure.closed_loop import (
    PILOT_MEMORY,
    follows_the_past,
    require_dither,
    require_response,
    under_feedback,
)
from rectify_ros.identify.structure.held_out import HeldOut, held_out
from rectify_ros.identify.structure.selection import Choice, Trial, longest_memory, select
from rectify_ros.parameters.options import DesignOptions

_ACCEPTABLE = 2.0
"""Where the best model gives no design, one with up to this many times its error may."""


class Structures:
    """Everything is computed on first use: a log that gets a certificate needs little of it."""

    def __init__(self, log: PreparedLog, options: DesignOptions) -> None:
        self.log, self.memory = log, options.memory
        self.rates = log.rates if options.decimate is None else [log.steps]
        self._simulated: dict[tuple[Structure, float | None], HeldOut] = {}

    @cached_property
    def piloted(self) -> bool:
        """Whether only a model with past samples can tell the plant from its pilot."""
        return self.memory is None and follows_the_past(self.log.record)

    @cached_property
    def _feedback(self) -> bool:
        return under_feedback(self.log.record, self.rates[0])

    @cached_property
    def choice(self) -> Choice | None:
        """The structures that were tried, and the best; None if the log is too short for any."""
        shortest = PILOT_MEMORY * self.piloted
        return select(self.log.record, self.rates, self.memory, shortest, self._feedback)

    @cached_property
    def closed_loop(self) -> Structure | None:
        """Under feedback, the shortest structure at the log's rate that a pilot cannot fool."""
        assert self.choice is not None
        trials = [t for t in self.choice.trials if t.structure.steps == self.rates[0]]
        trials = [t for t in trials if t.structure.memory >= PILOT_MEMORY]
        if not trials or not self._feedback:
            return None
        least = min(trial.errors[0] for trial in trials)
        return next(trial.structure for trial in trials if trial.errors[0] < least + 0.05)

    def plain(self, delay: int) -> Structure:
        """Return the structure in which the measurements are the state."""
        return Structure(self.log.steps, 0, delay)

    def held_out(self, structure: Structure, horizon: float | None = None) -> HeldOut:
        """Simulate held-out data once, for the choice of a model and for its reported fit."""
        if (key := (structure, horizon)) not in self._simulated:
            self._simulated[key] = held_out(self.log.record, structure, horizon)
        return self._simulated[key]

    def require_excitation(self) -> None:
        """Raise NotInformativeError unless the inputs show the plant."""
        assert self.choice is not None
        record, best = self.log.record, self.choice.best.structure
        # Averaged over a longer sample, a pilot's input would look like dither.
        for steps in dict.fromkeys([self.rates[0], best.steps]):
            memory = max(best.memory, min(longest_memory(record, steps) - best.delay, 4))
            structure = replace(best, steps=steps, memory=memory)
            require_dither(record, structure)
            if steps == best.steps or self.piloted:
                require_response(record, structure)

    def ranked(self) -> list[Structure]:
        """Return the best structure, then shorter, longer and slower ones that are usable."""
        choice = self.choice
        assert choice is not None
        best, fixed = choice.best.structure, self.memory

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
        if fixed is None and self.closed_loop:
            # In closed loop, a short or slow model can simulate best by having learnt the pilot.
            found.append(self.closed_loop)
        return list(dict.fromkeys(found))

    def too_short(self) -> str:
        """Say how much to record, where there is no `choice`."""
        channels = self.log.experiment.state_size + self.log.experiment.input_size
        memory, steps = self.memory or 2, self.rates[0] * self.log.thinned
        return (
            f"The data is too short for a model with {memory} past samples. Record at least "
            f"{8 * channels * (memory + 2) * steps} steps of each mode, in unbroken stretches of "
            f"{(4 * memory + 4) * steps} or more."
        )

"""A design with a nominal model, against fresh data: is its loop still as stable and as fast?

No real plant repeats itself exactly, so a small difference from the stored model proves nothing.
The gains are tried on the models that the fresh log supports, of the design's order and a higher
one. They fail if one of these is too slow beyond doubt, and none speaks for them.
"""

from dataclasses import replace
from functools import cached_property, reduce
from itertools import combinations, product

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.certificate.decay import TOLERANCE
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.certificate.layout import Layout
from rectify_ros.certificate.margins import radius
from rectify_ros.certificate.response import noise_spread
from rectify_ros.data.experiment import Experiment
from rectify_ros.design.verification.fresh_fits import SPARE, FreshFit, FreshModels, prepared
from rectify_ros.design.verification.plant_change import Misses
from rectify_ros.design.verification.verdict import ModeVerdict
from rectify_ros.identify.regression.least_squares import rms
from rectify_ros.identify.regression.windows import Record, Structure

_SLOWER = 1.5
"""A validated loop is clearly slower once its time constant is this many times the stated one."""
_CALM = 2.0
"""Motion and errors up to this many times what the design expects of noise are that noise."""
_GROWTH = 1.1
"""Of a deviation in one round of switching, from which the loop counts as unstable."""


class LoopTest:
    """Everything is computed on first use, since a design with sets needs none of it."""

    def __init__(self, design: Design, experiment: Experiment, steps: int) -> None:
        self._design, self._experiment, self._steps = design, experiment, steps
        self._determined: dict[int, list[FreshFit]] = {}
        """The models of each mode whose loop the log has shown to be stable."""

    def verdict(self, entry: ModeDesign) -> ModeVerdict:
        """Judge one mode."""
        if not len(self._experiment.transitions(entry.id).rows):
            return ModeVerdict(entry.id, "unchecked", "there is no transition")
        record, own, jumps = self._log
        models = FreshModels(record, own, self._design, entry)
        misses = Misses(models, entry)
        status, reason = self._judge(entry, models, misses) or self._left_open(models, misses)
        cut = int(np.sum(record.mode[jumps] == models.q))
        noisier = misses.noise_ratio > _CALM
        return ModeVerdict(entry.id, status, reason, models.count + cut, cut, noisier=noisier)

    def _judge(
        self, entry: ModeDesign, models: FreshModels, misses: Misses
    ) -> tuple[str, str] | None:
        """Return the status and its reason; None if the data does not show the loop."""
        design = self._design
        if models.refit is None:
            return None
        decays = [fit.decay(design.layout, entry) for fit in models.supported]
        change, moves = misses.change(exact=design.grade == "certified"), self._moves(models)
        limit = design.decay ** (1 if design.grade == "certified" else 1 / _SLOWER) + TOLERANCE
        rate = min(max(decay.least for decay in decays), *(decay.likely for decay in decays))
        # A drifting disturbance passes for a slow pole, but not for an unstable one.
        drifts = False
        if limit < rate <= 1 and (changes := models.fit(models.wide, changes=True)):
            steady = changes.decay(design.layout, entry)
            drifts = (steady.least if misses.slight else steady.likely) <= limit
        if rate > limit and (moves or change.any()) and not misses.familiar and not drifts:
            return "contradicted", self._too_slow(rate)
        stable = all(decay.stable for decay in decays)
        if change.any():
            return "contradicted", (
                f"the plant has changed; {self._name(change)} is mispredicted {change.max():.3g} "
                f"times as much as by a new model{', although the loop is still stable' * stable}"
            )
        if max(decay.likely for decay in decays) > limit and misses.gross().any():
            return None
        if stable and moves:
            shortest = models.own if models.refit in models.supported else models.wide
            fits = (models.supported[-1], models.fit(shortest, changes=True))
            self._determined[entry.id] = list(filter(None, fits))
            found = min(decay.likely for decay in decays)
            doubt = ", which a drifting disturbance or chance can explain" * (found > limit)
            return "consistent", f"a model of this data gives the loop decay {found:.6g}{doubt}"
        if stable:
            return "consistent", "the plant stays within the noise that the design expects"
        return None

    def _left_open(self, models: FreshModels, misses: Misses) -> tuple[str, str]:
        if (gross := misses.gross()).any():
            return "contradicted", (
                f"{self._name(gross)} misses the design's model by {gross.max():.3g} times its "
                "noise, and the data does not show that the loop bears that"
            )
        if models.refit is None:
            needed = models.stored.shape[1] + SPARE
            return "unchecked", f"{models.count} transitions are too few; it takes {needed}"
        if not self._moves(models):
            return "unchecked", "the plant moves too little to show the loop"
        if misses.slight and misses.noise_ratio <= _CALM:
            return "consistent", "the data fits the design's model, but does not show the decay"
        return "unchecked", "the data neither fits a stored model closely nor shows the loop"

    def under_switching(self, verdicts: tuple[ModeVerdict, ...]) -> tuple[ModeVerdict, ...]:
        """Contradict two modes whose loops are stable alone, and unstable when they take turns."""
        design, found = self._design, {verdict.id: verdict for verdict in verdicts}
        for pair in combinations(self._determined, 2):
            room = reduce(Layout.joined, (fit.layout for q in pair for fit in self._determined[q]))
            # A model with memory says nothing of stays that are shorter than that.
            shortest = max(round(design.dwell_time / design.dt), room.memory + 1)
            loops = [
                np.array(
                    [fit.loop(design.layout, design.mode(q), room) for fit in self._determined[q]]
                )
                for q in pair
            ]
            for stay in np.unique(np.geomspace(shortest, 30 * shortest, 12).astype(int)).tolist():
                stays = (np.linalg.matrix_power(each, stay) for each in loops)
                if (growth := min(radius(a @ b) for a, b in product(*stays))) > _GROWTH:
                    reason = (
                        f"modes {pair[0]} and {pair[1]} taking turns every {stay * design.dt:.3g} "
                        f"s make a deviation grow {growth:.3g} times in each round"
                    )
                    for q in pair:
                        found[q] = replace(found[q], status="contradicted", reason=reason)
                    break
        return tuple(found.values())

    @cached_property
    def _log(self) -> tuple[Record, Structure, IntArray]:
        return prepared(self._design, self._experiment, self._steps)

    def _name(self, sizes: Array) -> str:
        return (self._design.state_names or self._experiment.state_names)[int(sizes.argmax())]

    def _moves(self, models: FreshModels) -> bool:
        if not len(x := models.record.experiment.x[models.rows]):
            return False
        return bool((x.std(axis=0) > _CALM * noise_spread(self._design)[0] + 1e-9 * rms(x)).any())

    def _too_slow(self, rate: float) -> str:
        start, design = "on the plant that this data shows, the loop", self._design
        if rate >= 1:
            return f"{start} is unstable, with a pole of modulus {rate:.6g} or more"
        found, stated = (-design.dt / np.log(max(each, 1e-300)) for each in (rate, design.decay))
        return (
            f"{start} is slower: its time constant is {found:.3g} s or more (decay {rate:.6g}), "
            f"where the design states {stated:.3g} s"
        )

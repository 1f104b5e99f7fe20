"""What a late or inferred mode costs: which modes differ, the wrong gain, and the dwell time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rectify_ros.certificate.decay import mode_decay
from rectify_ros.certificate.design import Design
from rectify_ros.certificate.prediction import ModePair, mode_pairs

_LISTED = 6
"""Pairs of modes that a sentence names."""


@dataclass(frozen=True)
class Switching:
    """All figures hold for every plant that the design is made for, noise and trims aside."""

    modes: tuple[int, ...]
    pairs: tuple[ModePair, ...] = ()
    growth: tuple[tuple[float, ...], ...] = ()
    """The most that V is multiplied by in a step, with plant (row) and gain (column) by mode."""
    worst_growth: float | None = None
    """The largest of those with a wrong gain; None with one mode, or without models."""
    dwell_steps: int | None = None
    """Steps between switches with which V still falls if each is noticed one step late."""
    dwell_time: float | None = None
    """The same in seconds."""
    trims_differ: bool = False

    def lines(self) -> list[str]:
        """Return the findings as short sentences."""
        if len(self.modes) < 2:
            return []
        if self.worst_growth is None:
            return ["The design holds no models, so it cannot infer the mode."]
        lines = ["The data tells all modes apart."]
        if alike := [pair for pair in self.pairs if not pair.distinguishable]:
            lines = [f"The data cannot tell modes {_listed(alike)} apart."]
        if quiet := [pair for pair in self.pairs if pair.needs_input]:
            lines.append(f"Modes {_listed(quiet)} differ only while an input acts.")
        if self.dwell_steps == 1:
            lines.append(
                f"V falls even with the wrong gain, to {self.worst_growth:.4g} of its value or "
                "less in a step, so a late or wrong mode is safe at any dwell time."
            )
        else:
            growth = np.array(self.growth) * (1 - np.eye(len(self.modes)))
            plant, gain = np.unravel_index(np.argmax(growth), growth.shape)
            lines.append(
                f"A step with the wrong gain multiplies V by {self.worst_growth:.4g} at most "
                f"(mode {self.modes[plant]} with the gain of mode {self.modes[gain]})."
            )
            lines.append(
                f"A mode that is inferred, or one step late, is safe if switches are at least "
                f"{self.dwell_steps} steps ({self.dwell_time:.3g} s) apart; for one that is k "
                "steps late, k times that."
            )
        if self.trims_differ:
            lines.append("The modes' trims differ, so a wrong mode also pushes the state aside.")
        return lines


def _listed(pairs: list[ModePair]) -> str:
    text = ", ".join(f"{pair.modes[0]} and {pair.modes[1]}" for pair in pairs[:_LISTED])
    return text + (f" (and {len(pairs) - _LISTED} more pairs)" if len(pairs) > _LISTED else "")


def analyse(design: Design) -> Switching:
    """Return what the design's models say about running it on a late or inferred mode."""
    ids = tuple(entry.id for entry in design.modes)
    models = [entry.model for entry in design.modes if entry.model is not None]
    if len(ids) < 2 or len(models) < len(ids):
        return Switching(ids)
    rates = np.array([[mode_decay(m, q.F, design.P) for q in design.modes] for m in models])
    rates = np.minimum(rates, 1e150)
    worst = float(rates[~np.eye(len(ids), dtype=bool)].max())
    steps = max(dwell_steps(worst, design.decay), round(design.dwell_time / design.dt))
    trims = np.array([entry.u_trim for entry in design.modes])
    return Switching(
        modes=ids,
        pairs=mode_pairs(design),
        growth=tuple(map(tuple, (rates**2).tolist())),
        worst_growth=worst**2,
        dwell_steps=steps,
        dwell_time=steps * design.dt,
        trims_differ=not np.allclose(trims, trims[0], rtol=1e-3, atol=1e-9),
    )


def as_stored(design: Design) -> Switching:
    """Return what `analyse` found when the design was made. Not for a file that may be edited."""
    stored: dict[str, Any] = dict(design.switching)
    if not stored:
        return analyse(design)
    stored["pairs"] = tuple(ModePair(**pair) for pair in stored["pairs"])
    return Switching(**stored)


def dwell_steps(growth: float, decay: float) -> int:
    """Return the least d with growth * decay^(d - 1) < 1, for factors on sqrt(V)."""
    if growth < 1:
        return 1
    return 2 + math.floor(math.log(growth) / -math.log(max(decay, 1e-300)))

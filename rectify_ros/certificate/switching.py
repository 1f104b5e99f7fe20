"""What a late or inferred mode costs: which modes differ, the wrong gain, and the dwell time."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.decay import lyapunov_factor, mode_decay
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.certificate.model import ModeModel

_LISTED = 6
"""Pairs of modes that a sentence names."""


@dataclass(frozen=True)
class ModePair:
    """How two modes show their difference in a transition."""

    modes: tuple[int, int]
    distinguishable: bool
    """The data rules out that both are the same plant."""
    needs_input: bool
    """They differ only in how the inputs act, so they look alike while no input moves."""


@dataclass(frozen=True)
class Switching:
    """All figures hold for every plant that the design is certified for, noise and trims aside."""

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
        if self.worst_growth < 1:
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
    steps = dwell_steps(worst, design.decay)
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


def dwell_steps(growth: float, decay: float) -> int:
    """Return the least d with growth * decay^(d - 1) < 1, for factors on sqrt(V)."""
    if growth < 1:
        return 1
    return 2 + math.floor(math.log(growth) / -math.log(max(decay, 1e-300)))


def predictor(design: Design, entry: ModeDesign, model: ModeModel) -> tuple[Array, Array, Array]:
    """Return theta, left, right: x+ - x_trim = (theta + left Delta right) [x - x_trim; u; 1].

    u is the input that acts in the step, which under a delay is not the one sent in it.
    """
    n, m = design.state_size, design.input_size
    theta = np.hstack([model.A, model.B])[:n, : n + m]
    right = model.right[:, : n + m]
    offset = np.zeros(n) if model.offset is None else model.offset[:n]
    return (
        np.column_stack([theta, offset - theta[:, n:] @ entry.u_trim]),
        model.left[:n],
        np.column_stack([right, -right[:, n:] @ entry.u_trim]),
    )


def mode_pairs(design: Design) -> tuple[ModePair, ...]:
    """Compare every two modes that have a model."""
    n = design.state_size
    # Any units will do, as long as they follow the user's.
    x = np.linalg.norm(lyapunov_factor(design.P)[1][:n], axis=1)
    sets = {q.id: predictor(design, q, q.model) for q in design.modes if q.model is not None}
    effect = np.max([np.abs(theta[:, n:-1] / x[:, None]) for theta, _, _ in sets.values()], (0, 1))
    size = np.concatenate([x, 1 / np.where(effect > 0, effect, 1.0)])
    pairs = []
    for p, q in combinations(sets, 2):
        difference = (sets[p][0] - sets[q][0])[:, :-1] * size / x[:, None]
        lefts = [sets[mode][1] / x[:, None] for mode in (p, q)]
        rights = [sets[mode][2][:, :-1] * size for mode in (p, q)]
        apart = _disjoint(difference, lefts, rights)
        unforced = _disjoint(difference[:, :n], lefts, [right[:, :n] for right in rights])
        pairs.append(ModePair((p, q), apart, apart and not unforced))
    return tuple(pairs)


def _disjoint(difference: Array, lefts: list[Array], rights: list[Array]) -> bool:
    """Tell whether `difference` is beyond the sum of two sets {left Delta right}.

    That sum lies within the one set that has the factors side by side, once each pair is scaled
    to equal norms.
    """
    rows, columns = (1e-10 * np.eye(size) for size in difference.shape)
    for left, right in zip(lefts, rights, strict=True):
        if (sizes := np.array([np.linalg.norm(left), np.linalg.norm(right)])).all():
            rows = rows + left @ left.T * (sizes[1] / sizes[0])
            columns = columns + right.T @ right * (sizes[0] / sizes[1])
    whitened = np.linalg.solve(_root(rows), np.linalg.solve(_root(columns), difference.T).T)
    return bool(np.linalg.norm(whitened, 2) > 1)


def _root(square: Array) -> Array:
    values, U = np.linalg.eigh(square)
    return U * np.sqrt(np.maximum(values, 1e-10))

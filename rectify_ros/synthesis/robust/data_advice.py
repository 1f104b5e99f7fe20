"""Which mode and which channel need more data, and about how much."""

from collections.abc import Sequence

import numpy as np

from rectify_ros.certificate.identified import ModeFit
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.reach import reach

_FACTORS = (2, 4, 8, 16, 64)


def data_factor(loop: Loop, decay: float, max_gain: float | None) -> int | None:
    """Return how many times more data would certify `decay`; None if 64 times would not."""
    low, high = 0, len(_FACTORS)
    while low < high:
        middle = (low + high) // 2
        if reach(loop.shrunk(_FACTORS[middle] ** -0.5), decay, max_gain).rate <= decay:
            high = middle
        else:
            low = middle + 1
    return _FACTORS[low] if low < len(_FACTORS) else None


def out_of_reach(fits: Sequence[ModeFit], decay: float) -> list[str]:
    """Name a slow eigenvalue that some plant in a set has no input for (Hautus test)."""
    for fit in fits:
        model = fit.model
        n, m = len(fit.plants.theta), model.B.shape[1]
        theta, left, right = fit.plants.theta[:, : n + m], model.left[:n, :n], model.right
        for value in sorted(np.linalg.eigvals(theta[:, :n]), key=abs, reverse=True):
            pencil = np.linalg.pinv(left, 1e-300) @ (theta - value * np.eye(n, n + m))
            pencil = pencil @ np.linalg.pinv(right[: n + m, : n + m], 1e-300)
            if abs(value) > decay and np.linalg.svd(pencil, compute_uv=False)[-1] <= 1:
                return [
                    f"In mode {fit.label} the data shows no input that moves the eigenvalue "
                    f"{value if value.imag else value.real:.4g}. If it is uncontrollable, no "
                    "decay below its modulus exists."
                ]
    return []


def weak_spots(
    loop: Loop, fits: Sequence[ModeFit], states: Sequence[str], inputs: Sequence[str]
) -> list[str]:
    """Name the modes whose uncertainty costs most, and in each the channels it comes from.

    The cost is the slope of the worst growth with respect to the size of the set, and a channel's
    part is the slope with respect to more excitation of that channel alone.
    """
    n, m, costs, parts = len(states), len(inputs), [], []
    family, size = loop.family, loop.size
    for q, (rate, e) in enumerate(loop.worst):
        L, R, M = family.left[q], loop.exposure[q], loop.nominal[q]
        values, U = np.linalg.eigh(np.block([[e * L @ L.T, M], [M.T, R.T @ R / e]]))
        shares = np.exp((values - rate) / (0.05 * rate))
        worst = R @ U[size:] * np.sqrt(shares / shares.sum() / e)
        costs.append(np.sum(worst**2) * np.exp((rate - loop.rate) / (0.05 * loop.rate)))
        slopes = family.right[q].T @ worst
        # Back from the loop's coordinates to channels that are scaled like the data.
        slopes[:size] = np.linalg.solve(family.state_metric.T, slopes[:size])
        parts.append(np.sum(slopes**2, axis=1)[: n + m])
    sentences = []
    for q in np.argsort(costs)[::-1][:3]:
        if costs[q] < 0.5 * max(costs):
            break
        evidence, state, drive = fits[q].evidence, parts[q][:n].argmax(), parts[q][n:].argmax()
        count = f" than its {evidence.transitions} transitions" if evidence else ""
        remedy = f"excite input {inputs[drive]} more strongly"
        if parts[q][state] > parts[q][n + drive]:
            moves = np.abs(fits[q].plants.theta[state, n : n + m]) * family.input_scale
            driver = inputs[moves.argmax()]
            remedy = (
                f"state {states[state]} moves too little by itself, so start from more varied "
                f"states, or excite input {driver} more strongly"
            )
        sentences.append(f"Mode {fits[q].label} needs more data{count}: {remedy}.")
        if lost := [inputs[j] for j in _drowned_inputs(fits[q])]:
            sentences[-1] += (
                f" The effect of input {', '.join(lost)} is lost in the noise; unless it is dead "
                "in this mode, excite it much more."
            )
    return sentences


def _drowned_inputs(fit: ModeFit) -> list[int]:
    """Return the inputs that may have no effect. The design avoids them, so no slope shows."""
    plants, n, m = fit.plants, len(fit.plants.theta), fit.model.B.shape[1]
    effect = np.linalg.pinv(plants.left, 1e-300) @ plants.theta[:, n : n + m]
    doubt = np.linalg.norm(plants.right[:, n : n + m], axis=0)
    return list(np.flatnonzero(np.linalg.norm(effect, axis=0) < 2 * doubt))

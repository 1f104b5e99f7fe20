"""Why a request cannot be met, and what can be had instead."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.decay import TOLERANCE
from rectify_ros.errors import NoDesignError
from rectify_ros.synthesis import formatting
from rectify_ros.synthesis.family import Family
from rectify_ros.synthesis.lmi import projected
from rectify_ros.synthesis.nominal.lyapunov import lyapunov_design
from rectify_ros.synthesis.nominal.specification import Specification


@dataclass(frozen=True)
class Uncontrollable:
    mode: int
    value: complex

    def __str__(self) -> str:
        modulus = f" (modulus {abs(self.value):.6g})" if abs(self.value.imag) >= 1e-6 else ""
        return (
            f"mode {self.mode} has the uncontrollable eigenvalue "
            f"{formatting.number(self.value)}{modulus}, which no feedback moves"
        )


def uncontrollable(family: Family, above: float = -1.0) -> list[Uncontrollable]:
    """Return the eigenvalues beyond `above` that fail the Hautus test, the largest first.

    The test allows for the errors of the models, as far as those can be put down to rounding.
    """
    found = []
    n = family.state_size
    for q, mode in enumerate(family.ids):
        rows = n - family.ranks[q]
        W, WA = family.W[q, :rows], family.WA[q, :rows]
        values = np.linalg.eigvals(family.A[q])
        values = values[(np.abs(values) > above) & (values.imag >= 0)]
        if not rows or not len(values):
            continue
        near = np.linalg.svd(WA - values[:, None, None] * W, compute_uv=False)[:, -1] < 1e-3
        values = values[near]
        if not len(values):
            continue
        values, w, miss = _least_reached(W, WA, values.astype(complex))
        floor = 1e-13 * max(1.0, float(np.abs(family.A[q]).max())) * n
        error = np.linalg.norm(w @ family.left[q], axis=1) * np.linalg.norm(family.right[q], 2)
        for value in values[miss <= np.clip(error, floor, 1e-5)]:
            if abs(value) > above:
                found.append(Uncontrollable(mode, complex(value)))
    return sorted(found, key=lambda entry: -abs(entry.value))


def _least_reached(W: Array, WA: Array, values: Array) -> tuple[Array, Array, Array]:
    """Return nearby zeros of W (A - value I), their left vectors, and what is left there.

    A repeated eigenvalue is computed to a fraction of the digits; Newton's method restores more.
    """
    best, w, miss = values.copy(), np.zeros((len(values), W.shape[1]), complex), np.inf
    for _ in range(20):
        U, s, Vt = np.linalg.svd(WA - values[:, None, None] * W, full_matrices=False)
        left = U[..., -1].conj() @ W
        better = s[:, -1] < miss
        best[better], w[better], miss = values[better], left[better], np.minimum(miss, s[:, -1])
        slope = np.sum(left * Vt[:, -1].conj(), axis=1)
        values = values + s[:, -1] * slope.conj() / (np.abs(slope) ** 2 + s[:, -1] + 1e-30)
    return best, w, np.asarray(miss)


def hopeless(families: Sequence[Family], spec: Specification) -> bool:
    """Tell by quick tests that no search is worth starting."""
    if uncontrollable(families[-1], spec.decay + TOLERANCE / 2):
        return True
    if spec.max_gain is None or families[0].state_size > 10:
        return False
    # Every rectification solves the LMI too, so none will come near a limit that it misses by far.
    trial = spec.at(spec.decay)
    if lyapunov_design(families[0], trial):
        return False
    spec.misses.gain = trial.misses.gain
    return 1.3 * spec.max_gain < trial.misses.gain < np.inf


def best_decay(family: Family, spec: Specification, floor: float) -> float | None:
    """Return the lowest decay above `floor` that method `lmi` certifies, by bisection."""

    def passes(decay: float) -> bool:
        spec.progress(f"looking for the best decay: trying {decay:g}")
        return lyapunov_design(family, spec.at(decay)) is not None

    return lowest(passes, floor, 7 if family.state_size <= 16 and not spec.max_gain else 5)


def lowest(passes: Callable[[float], bool], floor: float, halvings: int) -> float | None:
    """Return about the lowest round decay between `floor` and 1 that passes."""
    low = floor
    for share in (0.5, 0.1, 0.01, 0.001):
        high = formatting.rounded_up(1 - share * (1 - floor))
        if passes(high):
            break
        low = high
    else:
        return None
    for _ in range(halvings):
        middle = formatting.rounded_up((low + high) / 2, 3)
        if middle >= high:
            break
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high


def refusal(families: Sequence[Family], spec: Specification) -> NoDesignError:
    """Explain why not even a common quadratic Lyapunov function gave a certified design."""
    decay, neutral = spec.decay, families[-1]
    if not spec.explain:
        return NoDesignError(f"no design with decay {decay:g} was found")
    floor, proven = decay, True
    if stuck := uncontrollable(neutral, decay + TOLERANCE / 2):
        cause, floor = str(stuck[0]), abs(stuck[0].value)
        if floor >= 1 - TOLERANCE / 2:
            return NoDesignError(
                f"no stabilising design exists: {cause}. It needs an input that reaches it; "
                f"if that state need not be regulated, leave it out",
                proven=True,
            )
    elif (verdict := projected.feasibility(neutral, decay)).in_the_way:
        cause = f"no gains give {_sharing(verdict.in_the_way)} with that decay"
        if rivals := projected.feasibility(neutral, 1.0).in_the_way:
            return NoDesignError(
                f"no design exists, at any decay below 1: no gains give {_sharing(rivals)}. "
                f"Design for fewer modes, or add an input",
                proven=True,
            )
    elif not projected.affordable(neutral):
        return NoDesignError(
            f"no design with decay {decay:g} was found: the search met no rectification, and "
            f"{neutral.state_size} states in {len(neutral.ids)} modes are too many for the LMI"
        )
    else:
        proven, cause = False, _near_miss(spec, verdict.family is not None)
    best = best_decay(neutral if spec.max_gain is None else families[0], spec, floor)
    if spec.misses.decay < (1.0 if best is None else best):
        best = formatting.rounded_up(spec.misses.decay, 3)
    offer = "No slower decay could be certified either"
    if best is not None:
        offer = f"The best decay that could be certified is {best:.10g}"
    outcome = "exists" if proven else "was found"
    return NoDesignError(
        f"no design with decay {decay:g} {outcome}: {cause}. {offer}",
        proven=proven,
        best_decay=best,
    )


def placement_refusal(
    family: Family,
    spec: Specification,
    given: Mapping[int, Sequence[complex]],
    obstacle: str | None,
) -> NoDesignError:
    """Explain why the prescribed eigenvalues gave no certified design."""
    for stuck in uncontrollable(family):
        if np.abs(np.array(given[stuck.mode]) - stuck.value).min() > 1e-5:
            obstacle = f"{stuck}, so it must be among those of that mode"
            break
    advice = "Change them, or give a decay instead and let them be chosen"
    if obstacle is not None:
        return NoDesignError(
            f"no rectification with these eigenvalues exists: {obstacle}. {advice}", proven=True
        )
    cause = "their eigenvectors are too nearly dependent"
    best = spec.misses.decay
    if np.isfinite(spec.misses.gain):
        cause = _near_miss(spec, True)
    elif np.isfinite(best):
        cause = f"with the errors of the models, the best that is certified is decay {best:.6g}"
    return NoDesignError(
        f"no design with these eigenvalues was found: {cause}. {advice}",
        best_decay=formatting.rounded_up(best, 3) if best < 1 else None,
    )


def _sharing(modes: Sequence[int]) -> str:
    common = "common " * (len(modes) > 1)
    return f"{formatting.modes(modes)} a {common}quadratic Lyapunov function"


def _near_miss(spec: Specification, feasible: bool) -> str:
    if np.isfinite(spec.misses.gain):
        return (
            f"the gains must stay within {spec.max_gain:g}, and the least that the search "
            f"reached is {spec.misses.gain:.4g}"
        )
    if feasible and spec.max_gain is not None and not np.isfinite(spec.misses.decay):
        return f"the search reached that decay only with gains above {spec.max_gain:g}"
    if feasible:
        return (
            "the fitted models can reach that decay, but only with a design too sensitive for "
            "the accuracy to which they are known"
        )
    return "if there is one, its Lyapunov function is too ill-conditioned to compute"

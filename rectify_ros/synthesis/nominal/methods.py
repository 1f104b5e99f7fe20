"""Try the methods in their order of preference, and say which one served and why."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.decay import certified_decay
from rectify_ros.certificate.model import ModeModel
from rectify_ros.errors import InputError, NoDesignError
from rectify_ros.synthesis import formatting
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.family import Family, families
from rectify_ros.synthesis.nominal import obstacles
from rectify_ros.synthesis.nominal.approximate import approximate
from rectify_ros.synthesis.nominal.default_decay import default_decay, slower_than, time_constant
from rectify_ros.synthesis.nominal.eigenvector_search import EigenvectorSearch
from rectify_ros.synthesis.nominal.exact import rectify
from rectify_ros.synthesis.nominal.lyapunov import lyapunov_design
from rectify_ros.synthesis.nominal.objective import Price
from rectify_ros.synthesis.nominal.paper import paper_design
from rectify_ros.synthesis.nominal.prescribed import Placement, eigenvalue_rows, place
from rectify_ros.synthesis.nominal.specification import Specification

_AUTO = ("rectify", "approximate", "lmi")
_DEGENERATE = {"rectify": 1e5, "approximate": 1e3, "lmi": 1e5}
"""A basis this ill-conditioned hides a Jordan block; auto goes on, and keeps the best it meets."""

_SOUGHT = {
    "rectify": "exact rectification",
    "approximate": "approximate rectification",
    "lmi": "common quadratic Lyapunov function",
    "paper": "solution of the paper's program",
}


def solve(
    models: Sequence[ModeModel],
    *,
    dt: float,
    decay: float | None = None,
    method: str = "auto",
    eigenvalues: Mapping[int, Sequence[complex]] | None = None,
    max_gain: float | None = None,
    seed: int = 0,
    scale: Array | None = None,
    judge: Callable[[Candidate], float] | None = None,
    progress: Callable[[str], None] | None = None,
    explain: bool = True,
    price: Price | None = None,
) -> Candidate:
    """Propose gains and a Lyapunov matrix that `judge` finds to have `decay` or better.

    Args:
        models: One per mode.
        decay: None picks a rate that suits the plant, and a slower one if that is out of reach.
        eigenvalues: Per mode id; the i-th values of all modes share an eigenvector.
        max_gain: Bound on the spectral norm of every gain, in the user's units.
        scale: The typical size of each state and input, if known.
        judge: Returns a candidate's certified decay; by default, over the models' sets.
        explain: False makes a refusal quick: it names no cause and offers no other decay.
        price: A cost of the gains, to minimise in place of the conditioning.

    Raises:
        NoDesignError: It says whether none exists or none was found, and what can be had.
    """
    if method != "auto" and method not in _SOUGHT:
        raise InputError(f"method '{method}' is unknown; use auto, {', '.join(_SOUGHT)}")
    views = families(models, scale)
    spec = Specification(
        decay=1.0 if decay is None else decay,
        max_gain=max_gain,
        seed=seed,
        judge=judge or (lambda candidate: certified_decay(models, candidate.F, candidate.P)),
        progress=progress or (lambda _: None),
        explain=explain,
        price=price,
    )
    # A trial step may overflow; whatever comes of it fails the judge.
    with np.errstate(all="ignore"):
        if eigenvalues is not None:
            return _prescribed(views, spec, method, eigenvalues)
        if decay is not None:
            return _chosen(views, spec, method)
        decay, reason = default_decay(models, dt)
        for last in (False, False, True):
            try:
                candidate = _chosen(views, spec.at(decay), method)
                break
            except NoDesignError as error:
                if last or error.best_decay is None:
                    raise
                missed, decay = decay, slower_than(error.best_decay)
                reason = f"{time_constant(decay, dt)}: the faster {missed:g} was out of reach"
    note = f"No decay was given, so the aim was {decay:g}, {reason}."
    return replace(candidate, notes=(*candidate.notes, note))


def _chosen(views: list[Family], spec: Specification, method: str) -> Candidate:
    """Design with eigenvalues of the solver's choice."""
    if obstacles.hopeless(views, spec):
        raise obstacles.refusal(views, spec)
    searches = [EigenvectorSearch(family, spec.radius, spec.generator()) for family in views]
    methods: dict[str, Callable[[EigenvectorSearch], Candidate | None]] = {
        "rectify": lambda search: rectify(search, spec),
        "approximate": lambda search: approximate(search, spec, near_only=method == "auto"),
        "lmi": lambda search: lyapunov_design(search.family, spec),
        "paper": lambda search: paper_design(search.family, spec),
    }
    passed = []
    # A design for cost has its own way to a common V without common eigenvectors.
    names = (method,) if method != "auto" else _AUTO[:2] if spec.price else _AUTO
    for name, search in product(names, searches):
        spec.progress(f"searching: {_SOUGHT[name]}")
        if candidate := _attempt(methods[name], search):
            skipped = _shortfall(searches) if method == "auto" and name != "rectify" else None
            spread = search.family.conditioning(candidate)
            passed.append((spread, _annotated(candidate, spec.decay, skipped)))
            if method != "auto" or spread < _DEGENERATE[name]:
                break
    if passed:
        return min(passed, key=lambda entry: entry[0])[1]
    alternative = spec.explain and method not in ("auto", "lmi")
    if not (alternative and any(_attempt(methods["lmi"], search) for search in searches)):
        raise obstacles.refusal(views, spec)
    cause = f": {_shortfall(searches)}" if method == "rectify" else ""
    best = _slower_rectification(views[0], spec) if method == "rectify" else None
    offer = "" if best is None else f"One with decay {best:.10g} can be certified. "
    raise NoDesignError(
        f"no {_SOUGHT[method]} with decay {spec.decay:g} was found{cause}. {offer}"
        f"Method auto certifies decay {spec.decay:g} for this plant",
        best_decay=best,
    )


def _attempt(
    method: Callable[[EigenvectorSearch], Candidate | None], search: EigenvectorSearch
) -> Candidate | None:
    """A search that runs into a singular basis has found nothing; the next one may."""
    try:
        return method(search)
    except np.linalg.LinAlgError:
        return None


def _shortfall(searches: list[EigenvectorSearch]) -> str:
    span, n = max(search.basis().span for search in searches), searches[0].family.state_size
    if span < n:
        return f"the search met {span} independent common eigenvectors, and a basis needs {n}"
    return (
        "the bases that the search met were nearly singular, or missed the decay or the gain limit"
    )


def _slower_rectification(family: Family, spec: Specification) -> float | None:
    """Return a decay at which an exact rectification is certified, if a search finds one."""

    def passes(decay: float) -> bool:
        trial = spec.at(decay)
        search = EigenvectorSearch(family, trial.radius, trial.generator())
        return _attempt(lambda search: rectify(search, trial), search) is not None

    return obstacles.lowest(passes, spec.decay, 4)


def _annotated(candidate: Candidate, decay: float | None, skipped: str | None) -> Candidate:
    notes = [] if skipped is None else [f"No exact rectification was found: {skipped}."]
    if candidate.coupling is None:
        near = "No nearby one was found either, so the" if skipped else "The"
        notes.append(f"{near} design is a common quadratic Lyapunov function from an LMI.")
    else:
        how = {
            "rectify": "The closed loops of all modes share the eigenvectors in V",
            "approximate": "The design is the nearest rectification found",
            "paper": "The design comes from the paper's nonlinear program",
        }[candidate.method]
        notes.append(f"{how}; the largest remaining coupling is {candidate.coupling:.2g}.")
    return replace(candidate, notes=tuple(notes), decay=decay)


def _prescribed(
    views: list[Family], spec: Specification, method: str, given: Mapping[int, Sequence[complex]]
) -> Candidate:
    """Design with the user's eigenvalues. A request with decay 1 takes whatever they give."""
    neutral = views[-1]
    rows = eigenvalue_rows(neutral.ids, neutral.state_size, given)
    if method == "lmi":
        raise InputError("method 'lmi' cannot place eigenvalues; leave one of them out")
    if method == "paper" and np.abs(rows.imag).any():
        raise InputError("the paper's program has real eigenvalues only; use method 'rectify'")
    i, q = np.unravel_index(np.argmax(np.abs(rows)), rows.shape)
    if not spec.allows(abs(rows[i, q])):
        raise NoDesignError(
            f"no design with decay {spec.decay:g} and these eigenvalues exists: mode "
            f"{neutral.ids[q]} is to have {formatting.number(rows[i, q])}, of modulus "
            f"{abs(rows[i, q]):.6g}",
            proven=True,
        )
    placements = [Placement(family, rows) for family in views]
    obstacle = placements[-1].obstacle
    for name in _AUTO[:2] if method == "auto" else (method,):
        spec.progress(f"placing the eigenvalues: {_SOUGHT[name]}")
        for placement in placements:
            try:
                if name == "paper":
                    candidate = paper_design(placement.family, spec, rows)
                else:
                    candidate = place(placement, spec, name)
            except np.linalg.LinAlgError:
                continue
            if candidate:
                skipped = obstacle if method == "auto" and name != "rectify" else None
                return _annotated(candidate, spec.decay if spec.decay < 1 else None, skipped)
    raise obstacles.placement_refusal(neutral, spec, given, obstacle)

"""Which design for cost is taken: sound margins first, then a rectification unless it is dear."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rectify_ros.errors import NoDesignError
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.cost.goal import Goal
from rectify_ros.synthesis.cost.margin_search import Redesign, rung, with_margins
from rectify_ros.synthesis.cost.rectified import (
    cheapest_rectification,
    forced_rectification,
    nominal_rectification,
    own_basis,
)
from rectify_ros.synthesis.cost.unrectified import any_start, from_regulators, from_start
from rectify_ros.synthesis.robust.proposal import propose
from rectify_ros.synthesis.task import Task

_PREMIUM = 1.1
"""A rectification may cost this many times the best other design."""
_MUCH = 1.5
_LONG = 16
"""Beyond this size, a model with memory that nobody asked for gets no LMI."""
_SMALL = 12
"""Up to this size an LMI is worth its time for a comparison alone."""
_LARGE = 32
"""Beyond this size not even a descent is."""


@dataclass(frozen=True, eq=False)
class Choice:
    """A 'free' design has a common V without common eigenvectors."""

    task: Task
    goal: Goal
    must_rectify: Callable[[Candidate], bool] | None
    """Where a rectification goes before the cost: whether this one may stay."""

    def best(self) -> Candidate:
        """Return the design for cost, or raise NoDesignError with the cause."""
        task, goal, options = self.task, self.goal, self.task.options
        if goal.regulators is None or options.method == "paper" or options.eigenvalues is not None:
            # Where a mode cannot be stabilised, the solvers prove it and name the cause.
            return propose(replace(task, price=None if goal.regulators is None else goal.value))
        task.progress("designing for cost")
        if options.method == "lmi":
            return self._sound(from_regulators(task, goal) or self._from_lmi())
        if forced := self._forced():
            return forced
        free = self._free()
        if options.method != "auto" or self.must_rectify:
            rectified = self._own_basis(free) or self._rectified(free)
            if rectified and (options.method != "auto" or self._stays(rectified)):
                return self._kept(rectified, free)
        free = self._sound(free or self._from_lmi())
        return self._own_basis(free) or self._contest(free)

    def _cost(self, candidate: Candidate) -> float:
        return self.goal.ratio(np.array(candidate.F))

    def _from_lmi(self) -> Candidate:
        """The LMI decides whether there is a design at all, and says why not."""
        task, options, layout = self.task, self.task.options, self.task.found.layout
        if layout.memory and layout.size > _LONG and options.memory is None and not options.decay:
            # A shorter memory is tried next, which is far quicker than this LMI.
            raise NoDesignError(f"no common V was found for a memory of {layout.memory} samples.")
        if (start := any_start(task, self.goal)) is None:
            if not task.explain:
                raise NoDesignError("no common quadratic Lyapunov function was found.")
            start = replace(propose(task.asking(method="lmi")), notes=())
        return from_start(task, self.goal, start) or start

    def _sound(self, plain: Candidate) -> Candidate:
        task = self.task
        ways: list[Redesign] = [lambda g: from_regulators(task, g) or from_start(task, g, plain)]
        if plain.V is not None:
            # Eigenvectors with wider margins may lie in another basin.
            search = partial(cheapest_rectification, task, free=plain)
            ways = [partial(search, start=plain), search]
        return with_margins(self.goal, plain, ways, task.options.weighted)

    def _free(self) -> Candidate | None:
        task = self.task
        if (plain := from_regulators(task, self.goal)) or task.found.layout.size > _SMALL:
            return plain
        if task.noisy and not self.must_rectify:
            return self._from_lmi()
        # On exact data the search for eigenvectors can succeed where the LMI is ill-conditioned.
        try:
            return replace(self, task=replace(task, explain=False))._from_lmi()
        except (NoDesignError, np.linalg.LinAlgError):
            return None

    def _forced(self) -> Candidate | None:
        """Return a large plant's only rectification, if it is to be taken whatever it costs."""
        task, named = self.task, self.task.options.method == "rectify"
        wanted = named or (task.options.method == "auto" and self.must_rectify)
        if not wanted or task.found.layout.size <= _LARGE:
            return None
        found = forced_rectification(task, self.goal)
        if found is None or not (named or self._stays(found)):
            return None
        hint = " --method lmi with --objective cost may cost much less."
        return _noted(found, f"{self._price(found)}.{hint * (self._cost(found) > _MUCH)}")

    def _own_basis(self, free: Candidate | None) -> Candidate | None:
        """Where the best gains share their eigenvectors anyway, there is nothing to search for."""
        if free is None or own_basis(self.task, self.goal, free) is None:
            return None
        return own_basis(self.task, self.goal, self._sound(free))

    def _rectified(self, free: Candidate | None) -> Candidate | None:
        """Return the best rectification, however dear. For a named method, raise without one."""
        task, method = self.task, self.task.options.method
        if task.found.layout.memory and method == "auto":
            return None
        found = cheapest_rectification(task, self.goal, free)
        if found is None or (found.method != "rectify" and method != "approximate"):
            # The search for the best-conditioned basis can succeed where that for cost fails.
            quietly = replace(task.asking(method="rectify"), explain=False)
            try:
                found = propose(quietly if method == "auto" else task)
            except NoDesignError:
                if method != "auto":
                    raise
                return None
            found = cheapest_rectification(task, self.goal, free, found) or found
        return self._sound(found)

    def _stays(self, rectified: Candidate) -> bool:
        return self.must_rectify is not None and self.must_rectify(rectified)

    def _kept(self, rectified: Candidate, free: Candidate | None) -> Candidate:
        if free is None:
            return rectified
        gains = ["cost much less"] * (self._cost(rectified) > _MUCH * self._cost(free))
        gains += ["have wider margins"] * (rung(self.goal, rectified) > rung(self.goal, free))
        hint = f" --method lmi with --objective cost would {' and '.join(gains)}."
        return _noted(rectified, f"{self._both(rectified, free)}.{hint if gains else ''}")

    def _contest(self, free: Candidate) -> Candidate:
        """Take a rectification only if it is about as cheap as `free`, with as wide margins."""
        task, goal, limit = self.task, self.goal, _PREMIUM * self._cost(free)
        rival = None if task.found.layout.memory else nominal_rectification(task, goal, free, limit)
        if rival is None:
            return _noted(free, self._no_rectification())
        why = ""
        if self._cost(rival) <= limit:
            holds = task.rate(rival) <= (task.options.decay or (1 + task.rate(free)) / 2)
            held = rival if holds else cheapest_rectification(task, goal, free, rival)
            held = held or (cheapest_rectification(task, goal, free) if task.noisy else None)
            why = " for its guarantee" if held is None else " for its margins"
            if held and self._cost(held := self._sound(held)) > limit:
                rival, why = held, ""
            elif held and rung(goal, held) <= rung(goal, free):
                return _noted(held, f"{self._both(held, free)}.")
        return _noted(free, f"{self._both(rival, free)}, so the latter was taken{why}.")

    def _price(self, rectified: Candidate) -> str:
        return (
            f"On the fitted models the rectification costs {self._cost(rectified):.3g} times as "
            "much as each mode's own LQR"
        )

    def _both(self, rectified: Candidate, free: Candidate) -> str:
        return (
            f"{self._price(rectified)}, and a common V without common eigenvectors "
            f"{self._cost(free):.3g} times"
        )

    def _no_rectification(self) -> str:
        found = self.task.found
        if found.layout.memory and len(found.modes) > 1:
            return (
                "Loops with past samples share eigenvectors only where the modes move alike, so "
                "the design has a common V without them."
            )
        return (
            "No rectification was found, so the design has a common V without common eigenvectors."
        )


def _noted(candidate: Candidate, note: str) -> Candidate:
    return replace(candidate, notes=(*candidate.notes, note))

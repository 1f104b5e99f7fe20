"""Everything that proposes gains for the nominal models."""

import numpy as np

from rectify_ros.design.solvers.eigenvectors import Eigenvectors, best_values, settle
from rectify_ros.design.solvers.family import families, norms
from rectify_ros.design.solvers.objective import Objective
from rectify_ros.design.solvers.refinement import Rectification, refine
from rectify_ros.design.solvers.selection import select
from rectify_ros.errors import NoDesignError


def default_decay(models, dt):
    return 0.9, "a time constant of about ten samples"


def solve(
    models,
    *,
    dt,
    decay=None,
    method="auto",
    eigenvalues=None,
    max_gain=None,
    seed=0,
    scale=None,
    judge=None,
    progress=None,
):
    decay = decay or default_decay(models, dt)[0]
    rng = np.random.default_rng(seed)
    for family in families(models, scale):
        n, results = family.state_size, []
        radius = decay - 1e-6
        for start in range(4):
            v = rng.standard_normal((20 * n, n))
            if start % 2:
                v = v + 1j * rng.standard_normal(v.shape)
            v, values, error = settle(family, v, best_values(family, v, radius), radius)
            pool = Eigenvectors(v, values, np.full(len(v), bool(start % 2)))
            pool = (real.join(pool) if start % 2 else pool).take(
                np.flatnonzero((np.r_[last, error] if start % 2 else error) < 1e-8)
            )
            real, last = Eigenvectors(v, values, np.zeros(len(v), bool)), error
            found = pool.take(select(pool, family.state_metric, np.ones(len(pool))))
            if len(found) + found.pair.sum() < n:
                continue
            best = Rectification.of(family, found)
            for sharpness in (4, 4, 16, 64):
                best = refine(best, Objective(family, sharpness, max_gain), radius, 0.0, 30)
            results.append(best)
        for best in sorted(results, key=lambda r: r.cost):
            F = best.gains()
            candidate = best.family.candidate("rectify", F)
            rate = judge(candidate) if judge else norms(best.family.A + best.family.B @ F).max()
            if rate <= decay + 1e-6:
                return candidate
    raise NoDesignError(f"no rectification with decay {decay:g} was found")

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.optimize

from rectify_ros.certificate.decay import check_design, mode_decay, worst_norm
from rectify_ros.certificate.model import ModeModel
from rectify_ros.design import rectify_model
from rectify_ros.errors import InputError, NoDesignError


def test_a_scalar_set_has_the_closed_form():
    model = ModeModel(1, np.array([[1.2]]), np.array([[1.0]]), np.array([[0.1]]), np.eye(2))
    rate = mode_decay(model, np.array([[-0.75]]), np.array([[3.0]]))
    assert rate == pytest.approx(0.45 + 0.1 * 1.25)


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_is_reached_by_a_plant_in_the_set(seed):
    rng = np.random.default_rng(seed)
    M, L, R = rng.standard_normal((3, 3)), rng.standard_normal((3, 3)), rng.standard_normal((5, 3))

    def shrink(v):
        a, b = (part / np.linalg.norm(part) for part in (v[:3], v[3:]))
        return -np.linalg.norm(M + L @ np.outer(a, b) @ R, 2)

    reached = max(-scipy.optimize.minimize(shrink, rng.standard_normal(8)).fun for _ in range(6))
    bound = worst_norm(M, L, R)[0]
    assert reached <= bound <= reached * (1 + 1e-6)


def test_check_design_recomputes_the_claim():
    design = rectify_model([[1.1, 0.1], [0, 0.9]], [[0], [1]], decay=0.8)
    check_design(design)
    entry = design.modes[0]
    with pytest.raises(NoDesignError, match="does not hold in mode 1"):
        check_design(replace(design, modes=(replace(entry, F=entry.F / 2),)))
    with pytest.raises(NoDesignError, match="does not hold"):
        check_design(replace(design, decay=design.decay - 0.01))
    with pytest.raises(NoDesignError, match="below 1"):
        check_design(replace(design, decay=1.0))
    with pytest.raises(InputError, match="positive definite"):
        check_design(replace(design, P=np.array([[1.0, 2], [2, 1]])))
    with pytest.raises(InputError, match="not symmetric"):
        check_design(replace(design, P=np.array([[1.0, 0.5], [0, 1]])))


def test_reading_and_checking_a_design_loads_no_solver():
    code = (
        "import sys, rectify_ros.certificate.file, rectify_ros.certificate.decay;"
        "assert not {'scipy', 'cvxopt', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)

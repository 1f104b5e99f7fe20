import numpy as np
import pytest
from sample_logs import A, B, fly

from rectify_ros.design.pipeline import rectify
from rectify_ros.logs.read import from_arrays


@pytest.fixture(scope="session")
def experiment():
    flight = fly(80)
    return from_arrays(flight.x, flight.u, flight.mode, dt=0.05)


@pytest.fixture(scope="session")
def design(experiment):
    return rectify(experiment, decay=0.8)


@pytest.fixture
def regulate():
    """Run a design on the true plant, which is kicked after step `kick`."""

    def regulate(design, steps=40, kick=None):
        x, pending, rows = np.array([1.0, -2.0]), [np.zeros(1)] * design.delay, []
        for k in range(steps):
            mode = 1 + k // 3 % 2
            u = design.input(x, mode, pending or None)
            rows.append((x, u, mode))
            acting, *pending = [*pending, u]
            x = A[mode] @ x + B[mode] @ acting + 5.0 * (k == kick)
        return from_arrays(*map(np.array, zip(*rows, strict=True)), dt=design.dt)

    return regulate

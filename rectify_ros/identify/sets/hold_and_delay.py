"""From the set of plants that the data shows to the one that the controller acts on."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from rectify_ros.arrays import Array
from rectify_ros.certificate.identified import PlantSet
from rectify_ros.certificate.model import ModeModel
from rectify_ros.identify.regression.least_squares import compress


def hold(plants: PlantSet, covariance: Array, steps: int) -> tuple[PlantSet, Array]:
    """Return the set and the error covariance over `steps` samples with a constant input.

    Each step adds its own error and carries the earlier ones on. Treating them as independent
    gives a set that holds the lifted version of every plant in the given one.
    """
    n, p = plants.theta.shape
    A, constant = plants.theta[:, :n], np.eye(p)[n:]
    total, noise = plants, covariance
    for _ in range(1, steps):
        so_far = np.vstack([total.theta, constant])
        # The uncertain part of A also acts on the error so far.
        coupling = float(np.linalg.norm(plants.right[:, :n] @ total.left, 2))
        fresh = np.vstack([plants.right @ so_far, np.sqrt(coupling) * total.right])
        left = np.hstack([A @ total.left, np.sqrt(1 + coupling) * plants.left])
        right = np.vstack([total.right, fresh])
        total = PlantSet(plants.theta @ so_far, compress(left.T).T, compress(right))
        noise = A @ noise @ A.T + covariance
    return total, noise


def with_delay(model: ModeModel, delay: int) -> ModeModel:
    """Return the model of z = [x; the `delay` pending inputs, oldest first]."""
    if not delay:
        return model
    n, m = model.B.shape
    size = n + delay * m
    dynamics = np.eye(size, size + m, k=m)
    dynamics[:n] = np.hstack([model.A, model.B, np.zeros((n, size - n))])
    pending = np.zeros((size - n, size - n))
    return replace(
        model,
        A=dynamics[:, :size],
        B=dynamics[:, size:],
        left=block_diag(model.left, pending),
        right=block_diag(model.right, pending),
        offset=None if model.offset is None else np.pad(model.offset, (0, size - n)),
        residual_covariance=None
        if model.residual_covariance is None
        else block_diag(model.residual_covariance, pending),
    )

"""The dwell time that memory needs: just after a switch, neither mode's model is exact."""

import numpy as np

from rectify_ros.certificate.decay import lyapunov_factor
from rectify_ros.certificate.identified import Identification
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.family import norms


def memory_dwell(found: Identification, candidate: Candidate, decay: float) -> int:
    """Return the steps between switches with which V falls from one switch to the next.

    While z holds another mode's samples, the plant may act as any mode's model, and on top of that
    be as wrong, beside the size of z, as it was after any switch in the log.
    """
    memory, n = found.layout.memory, found.layout.outputs
    if not memory or len(found.modes) < 2:
        return 1
    T, inverse = lyapunov_factor(candidate.P)
    loops = np.array([[q.A + q.B @ F for q in found.models] for F in candidate.F])
    # Only the measurements come from the other mode's model.
    own = np.arange(len(loops))
    loops[:, :, n:] = loops[own, own, None, n:]
    loops = T @ loops @ inverse
    excess = 0.0
    for fit in found.modes:
        if fit.after_switch is not None:
            z, errors = fit.after_switch
            noise = 4 * np.linalg.norm(T[:, :n] @ fit.plants.left)
            beyond = np.linalg.norm(errors @ T[:, :n].T, axis=1) - noise
            sizes = np.linalg.norm(z @ T.T, axis=1) + noise
            excess = max(excess, float(np.max(beyond / sizes, initial=0)))
    if norms(loops).max() + excess < 1:
        return 1
    powers = (np.linalg.matrix_power(loops, count) for count in range(1, memory + 1))
    growth = max(1.0, *(float(norms(power).max()) for power in powers)) * (1 + excess) ** memory
    return memory + 1 + int(np.log(growth) / -np.log(max(decay, 1e-300)))

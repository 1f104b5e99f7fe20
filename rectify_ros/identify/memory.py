"""A second opinion for plants that remember: a model with past samples, and its closed loop.

Widening a set allows for the misfit that the recorded inputs caused. A new feedback can excite a
lag more than they did, which only a model of that lag can show.
"""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.model import ModeModel
from rectify_ros.data.experiment import Experiment
from rectify_ros.identify.regression import compress, rms
from rectify_ros.identify.samples import Samples, ages

_MOST_LAGS = 4


def fit_memory(experiment: Experiment, kept: Samples) -> Array | None:
    """Return the coefficients of [x; u] now and a few steps back; None if data is too scarce."""
    samples, n, channels = kept.thinned(20_000), kept.states, kept.channels
    age = ages(experiment)[samples.rows]
    lags = min(_MOST_LAGS, int(np.median(age)), len(samples) // (8 * channels) - 1)
    if lags < 1:
        return None
    samples = samples.take(age >= lags)
    blocks = []
    for lag in range(lags + 1):
        blocks += [experiment.x[samples.rows - lag] - kept.origin, experiment.u[samples.rows - lag]]
    z = np.hstack(blocks) * samples.weight[:, None]
    z = np.hstack([z, samples.z[:, channels:]])
    scale = rms(z) + 1e-300
    factor = compress(z / scale, samples.y)
    # Past samples may be redundant; the shortest solution keeps their spare poles well damped.
    theta = np.linalg.lstsq(factor[:, :-n], factor[:, -n:], rcond=1e-7)[0].T / scale
    return np.asarray(theta[:, : (lags + 1) * channels])


def slowest_pole(memory: Array, model: ModeModel, F: Array) -> float:
    """Return the spectral radius of the remembering plant under the gain F."""
    n, (size, m) = len(memory), model.B.shape
    channels, past = n + m, memory.shape[1] - n - m
    # With a delay the input that acts is the oldest pending one, right behind x.
    now = np.vstack([np.eye(size), F])[:channels]
    signals = np.block([[now, np.zeros((channels, past))], [np.zeros((past, size)), np.eye(past)]])
    pending = np.pad((model.A + model.B @ F)[n:], ((0, 0), (0, past)))
    loop = np.vstack([memory @ signals, pending, signals[:past]])
    return float(np.abs(np.linalg.eigvals(loop)).max())

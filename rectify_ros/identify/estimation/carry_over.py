"""What the model of a fault can take over from that of a known mode.

Under the wrong trim a plant settles aside, and a few seconds of dither move it little there. A fit
to that data alone knows nothing of the set point, and sensor noise makes it pull towards the place
where the plant has rested. But a fault changes few things. So the effects of the inputs and the
offset are fitted anew, and that of a measurement only where the data clearly asks for it.
"""

from dataclasses import replace

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.data.experiment import Experiment, KnownEffects
from rectify_ros.identify.estimation.rival_models import ROWS
from rectify_ros.identify.preparation.prepared_log import PreparedLog
from rectify_ros.identify.regression.least_squares import compress
from rectify_ros.identify.regression.windows import Structure

_NEARLY = 1.5
"""No measurement's errors may have more than this times the variance that a free fit leaves."""


def with_known_effects(known: Design, experiment: Experiment) -> Experiment:
    """Return the log of a new mode, with the effects that it shares with the nearest known one."""
    log, n = PreparedLog(experiment, round(known.dt / experiment.dt)), known.state_size
    record, structure = log.record, Structure(log.steps, known.memory, known.delay)
    rows = record.sample(np.flatnonzero(record.usable(structure)), ROWS)
    window, past = record.window(structure, rows), known.layout.measurements.stop
    if len(rows) < 2 * window.shape[1] * log.steps:
        return experiment
    data = compress(window, record.y[rows + log.steps])
    window, after = np.hsplit(data, [window.shape[1]])

    def variances(effects: Array, kept: set[int]) -> Array:
        fixed = np.flatnonzero(np.isin(np.arange(past) % n, list(kept)))
        free, rest = np.delete(window, fixed, 1), after - window[:, fixed] @ effects[:, fixed].T
        free = free / (np.linalg.norm(free, axis=0) + 1e-300)
        errors = rest - free @ np.linalg.lstsq(free, rest, rcond=1e-10)[0]
        return np.asarray(np.sum(errors**2, axis=0) / (len(rows) - free.shape[1]) + 1e-300)

    models = [entry.model.A[:n, :past] for entry in known.modes if entry.model is not None]
    least, kept = variances(models[0], set()), set(range(n))
    effects = min(models, key=lambda each: np.log(variances(each, kept)).sum())
    while kept and (variances(effects, kept) > _NEARLY * least).any():
        kept.remove(min(kept, key=lambda i: np.log(variances(effects, kept - {i})).sum()))
    return replace(experiment, known_effects=KnownEffects(known.dt, effects, tuple(sorted(kept))))

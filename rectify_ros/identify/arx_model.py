"""A model with past samples for each mode, with its rivals and the reasons for its structure."""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.identified import Identification, Rival
from rectify_ros.identify.estimation.nominal import nominal_models
from rectify_ros.identify.estimation.rival_models import mistimed, rivals, unaveraged
from rectify_ros.identify.preparation.coverage import extrapolation, few_steps
from rectify_ros.identify.preparation.prepared_log import PreparedLog
from rectify_ros.identify.regression.windows import Structure
from rectify_ros.identify.structure.candidates import Structures
from rectify_ros.identify.structure.selection import Trial


def arx_model(structures: Structures, structure: Structure, origin: Array) -> Identification:
    """Return the model of this structure about the set point `origin`."""
    log = structures.log
    found = nominal_models(log.record, structure, origin, log.jumps)
    found.steps *= log.thinned
    found.rivals = rivals_of(structures, structure)
    found.notes += [_why(structures, structure), *_artefact_notes(log)]
    experiment = log.record.experiment
    found.warnings += extrapolation(experiment, origin) + few_steps(experiment) + _in_step(log)
    return found


def rivals_of(structures: Structures, structure: Structure) -> list[Rival]:
    """Return the other models that the data supports; none where it is too short."""
    log, choice = structures.log, structures.choice
    if choice is None:
        return []
    found = rivals(log.record, structure, choice.horizon)
    if log.stale is not None and structure.steps > 1:
        found += mistimed(log.record, structure, log.stale, int(log.periods[log.stale]))
    best = choice.best.structure
    if best.steps == structure.steps and best.memory > structure.memory + 1:
        found += rivals(log.record, best, choice.horizon)[:1]
    if structure.steps > structures.rates[0] and (fast := structures.closed_loop):
        found.append(unaveraged(log.record, fast, structure))
    return list({rival.name: rival for rival in found}.values())


def _why(structures: Structures, structure: Structure) -> str:
    choice = structures.choice
    assert choice is not None

    def error(trial: Trial) -> float:
        return 100 * trial.error(choice.horizon, structure.steps)

    same = [trial for trial in choice.trials if trial.structure.steps == structure.steps]
    listed = ", ".join(f"{error(t):.2g} % with memory {t.structure.memory}" for t in same)
    why = (
        "the fastest and shortest model that none beats clearly"
        if structure == choice.best.structure
        else "the first to give a design, as the model that predicts best gave none"
    )
    text = (
        f"Memory {structure.memory}, delay {structure.delay} and decimation "
        f"{structure.steps * structures.log.thinned}: {why}, within the options given. On held-out "
        f"data the typical simulation error, beside the signals' spread, is {listed}."
    )
    if faster := [error(t) for t in choice.trials if t.structure.steps < structure.steps]:
        text += f" At a shorter sample time it is {min(faster):.2g} % at best."
    return text


def _artefact_notes(log: PreparedLog) -> list[str]:
    notes = []
    if log.stale is not None:
        notes.append(
            f"{log.experiment.state_names[log.stale]} is read afresh only every "
            f"{log.periods[log.stale] * log.thinned} rows, and repeats its value in between."
        )
    if count := len(log.jumps):
        times = ", ".join(f"{t:.13g}" for t in log.experiment.t[log.jumps[:5]])
        times += ", ..." * (count > 5)
        notes.append(f"{count} jumps that no model explains were left out (t = {times}).")
    return notes


def _in_step(log: PreparedLog) -> list[str]:
    """Warn if the log shows a slow sensor at one timing alone."""
    if log.stale is None:
        return []
    changes = np.diff(log.record.u, axis=0).any(axis=1)
    fresh = np.diff(log.record.y[:, log.stale]) != 0
    return [
        f"The inputs in the log change only when {log.experiment.state_names[log.stale]} is "
        "read afresh, so the effect of an older reading is a guess. Step the law in time with "
        "that sensor, or record with dither that is held for random times."
    ] * bool(changes.any() and fresh[changes].mean() > 0.95)

"""A set of plants for each mode, where the measurements are the state: clean, test, and bound."""

from collections.abc import Callable, Sequence

import numpy as np

from rectify_ros.certificate.identified import Identification, ModeFit
from rectify_ros.certificate.layout import Layout
from rectify_ros.data.experiment import Experiment
from rectify_ros.errors import NoDesignError
from rectify_ros.identify.cleaning.clean_fit import Cleaned, clean
from rectify_ros.identify.cleaning.informativity import require_informative, with_short_modes
from rectify_ros.identify.cleaning.left_out import unused
from rectify_ros.identify.preparation.resampling import delayed, resampled
from rectify_ros.identify.regression.transitions import mode_samples
from rectify_ros.identify.residuals.audit import Audit, Contradicted
from rectify_ros.identify.sets.bounds import Drowned
from rectify_ros.identify.sets.mode_fit import drowned, mode_fit, typical_sizes
from rectify_ros.parameters.options import DesignOptions


def identify(
    recorded: Experiment,
    options: DesignOptions,
    progress: Callable[[str], None] = lambda _: None,
    ids: Sequence[int] = (),
) -> Identification:
    """Return a set of plants for each mode, or those in `ids`.

    Raises:
        NotInformativeError: The right transitions of a mode do not determine its plant.
        Contradicted: The residuals rule this model out.
        NoDesignError: A set is unbounded.
    """
    ids = ids or recorded.modes
    recorded, steps = resampled(recorded, options.steps)
    experiment = delayed(recorded, options.delay * steps)

    data, unproven = _cleaned(experiment, ids, options, progress)
    notes = [note for mode in ids for note in unused(experiment, mode, data[mode])]

    audit = Audit(experiment, options.noise_bound is not None, options.delay * steps)
    if not all(entry.exact and not entry.left_out for entry in data.values()):
        progress("testing the residuals")
        data = audit.examine(data, options.setpoint)

    return Identification(
        Layout(recorded.state_size, recorded.input_size, 0, options.delay),
        options.steps,
        modes=_bounded(data, audit, options, steps),
        scale=typical_sizes(list(data.values()), options.delay),
        notes=notes + audit.notes,
        warnings=unproven + audit.warnings,
        doubts=audit.doubts,
        hints=audit.hints,
    )


def _cleaned(
    experiment: Experiment,
    ids: Sequence[int],
    options: DesignOptions,
    progress: Callable[[str], None],
) -> tuple[dict[int, Cleaned], list[str]]:
    """Return each mode's fit, and warnings about modes that are only taken to be exact."""
    origin = np.zeros(experiment.state_size)
    origin = origin if options.setpoint is None else np.asarray(options.setpoint)
    data = {}
    for mode in ids:
        progress(f"fitting mode {experiment.mode_label(mode)}")
        samples = mode_samples(experiment, mode, origin)
        data[mode] = clean(samples if options.setpoint is None else samples.with_constant())
    require_informative(experiment, data)
    return (data, []) if options.noise_bound is not None else with_short_modes(experiment, data)


def _bounded(
    data: dict[int, Cleaned], audit: Audit, options: DesignOptions, steps: int
) -> list[ModeFit]:
    fits, lacking = [], []
    for mode, entry in data.items():
        try:
            fits.append(mode_fit(mode, entry, audit, options, options.risk / len(data), steps))
        except Drowned as failure:
            lacking.append(drowned(audit.experiment, mode, entry, failure))
    if lacking and audit.doubts and options.noise_bound is None:
        raise Contradicted([*audit.doubts, *lacking], audit.hints)
    if lacking:
        raise NoDesignError("\n".join(lacking + audit.doubts + audit.hints))
    return fits

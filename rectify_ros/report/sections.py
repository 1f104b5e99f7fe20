"""The parts of the report that follow the verdict. Each function returns one section's content."""

from collections.abc import Sequence

import numpy as np

from rectify_ros.arrays import Array, ComplexArray
from rectify_ros.data.experiment import Experiment, default_names
from rectify_ros.data.persistency import assess
from rectify_ros.design.certificate import lyapunov_factor, mode_decay
from rectify_ros.design.result import Design, ModeDesign
from rectify_ros.report import plots
from rectify_ros.report.markup import (
    Html,
    bullets,
    facts,
    folded,
    join,
    number,
    svg_address,
    table,
    tag,
)
from rectify_ros.report.trace import Trace

_METHODS = {
    "rectify": "the closed loops of all modes share their eigenvectors",
    "approximate": "the closed loops of all modes nearly share their eigenvectors",
    "lmi": "gains and V come from a semidefinite program",
    "paper": "shared eigenvectors, from the published nonlinear program",
}
_NOISE = {"none": "round-off only", "unknown": "too few samples to tell", "bounded": "as bounded"}
_MAX_REACH = 3.0


def data_section(design: Design, experiment: Experiment | None) -> Html:
    """What was recorded, whether it excites every mode, and how noisy it is."""
    if experiment is None:
        hint = "No log was given. Name it after the design file to see how well it excites."
        return join(tag("p", hint, class_="quiet"), _fit(design))
    statuses = assess(experiment)
    head = ("Mode", "Informative", "Transitions", "Fragments", "Rank of [X; U]", "Hankel rank")
    rows = [
        (
            _mode(design, status.mode, experiment.mode_names.get(status.mode)),
            "yes" if status.informative else tag("span", "no", class_="bad"),
            f"{status.transitions:,}",
            f"{status.fragments:,}",
            f"{status.rank} of {status.rank_needed}",
            f"{status.hankel_rank} of {status.hankel_needed}",
            number(status.condition, 3) if status.informative else "",
        )
        for status in statuses
    ]
    return join(
        table((*head, "Condition"), rows),
        tag(
            "p",
            "A mode is informative when [X; U] has full rank. A full mosaic-Hankel rank of the "
            "inputs is sufficient for that, not necessary. The condition number is free of units: "
            "near 1, every direction is excited alike.",
            class_="quiet",
        ),
        bullets(
            f"Mode {status.mode}: {status.missing or status.advice}"
            for status in statuses
            if status.missing or status.advice
        ),
        bullets(experiment.notes),
        _fit(design),
        folded("Range of each channel in the data", _ranges(experiment)),
    )


def eigenvalue_section(design: Design) -> Html:
    """Open- and closed-loop eigenvalues of each mode, drawn and listed."""
    spectra = [_spectra(design, entry) for entry in design.modes]
    largest = max(np.abs(np.concatenate(pair)).max(initial=1.0) for pair in spectra)
    reach = 1.12 * min(largest, _MAX_REACH)
    figures, columns, head = [], [], ["No."]
    for entry, (opened, closed) in zip(design.modes, spectra, strict=True):
        colour = plots.mode_colour(design, entry.id)
        svg = plots.render(
            plots.eigenvalue_figure(opened, closed, design.decay, colour, reach), "svg"
        )
        radii = []
        for loop, values in (("open", opened), ("closed", closed)):
            if len(values):
                radii.append(f"{number(np.abs(values).max())} in {loop} loop")
                columns.append(values)
                head.append(f"Mode {entry.id}, {loop} loop")
        caption = f"Largest modulus: {', '.join(radii)}." if radii else "The file lists none."
        if np.abs(opened).max(initial=0) > reach:
            caption += " Some lie outside the picture."
        picture = tag("img", src=svg_address(svg), alt=f"Eigenvalues of mode {entry.id}")
        title = tag("h3", _mode(design, entry.id))
        figures.append(tag("figure", title, picture, tag("figcaption", caption)))
    rows = [
        (str(i + 1), *(number(values[i]) if i < len(values) else "" for values in columns))
        for i in range(max(map(len, columns), default=0))
    ]
    legend = (
        "Crosses are the open loop, dots the closed loop. The solid circle is the limit of "
        f"stability, and the dashed one the decay of {design.decay:.4g}."
    )
    return join(
        tag("p", legend),
        tag("div", *figures, class_="discs"),
        folded("The eigenvalues as numbers", table(head, rows)),
    )


def gain_section(design: Design) -> Html:
    """The law, and each mode's gain with the names of its channels."""
    states, inputs = _names(design)
    trimmed = design.x_trim.any() or any(entry.u_trim.any() for entry in design.modes)
    deviation = join("(x \N{MINUS SIGN} x", tag("sub", "trim"), ")") if trimmed else "x"
    trim = join("u", tag("sub", "trim,q"), " + ") if trimmed else ""
    law = join("u = ", trim, "F", tag("sub", "q"), " ", "z" if design.delay else deviation)
    if design.delay:
        law = join(law, ", where z is ", deviation, " and the inputs that have not yet acted")
    parts = [tag("p", law, class_="formula")]
    if trimmed:
        parts.append(
            table(("", *states[: design.state_size]), [("Set point", *_row(design.x_trim))])
        )
    for entry in design.modes:
        rows = [
            (name, *_row(gains), *([number(trim)] * bool(trimmed)))
            for name, gains, trim in zip(inputs, entry.F, entry.u_trim, strict=True)
        ]
        norm = tag(
            "span",
            f" \N{MIDDLE DOT} norm {number(float(np.linalg.norm(entry.F, 2)))}",
            class_="quiet",
        )
        parts.append(tag("h3", _mode(design, entry.id), norm))
        parts.append(table(("Input", *states, *(["Trim"] * bool(trimmed))), rows))
    rounded = "These numbers are rounded for reading. Run the ones in the design file."
    return join(*parts, tag("p", rounded, class_="quiet"))


def certificate_section(design: Design) -> Html:
    """The inequality, what it rests on, and the regions in which it is of use."""
    states, _ = _names(design)
    claim = join(
        "V(z[k+1]) \N{LESS-THAN OR EQUAL TO} ",
        number(design.decay, 6),
        tag("sup", "2"),
        " V(z[k]) in every mode, where V(z) = \N{VULGAR FRACTION ONE HALF} z",
        tag("sup", "T"),
        "Pz and z is the deviation from the set point",
    )
    method = ": ".join(filter(None, (design.method, _METHODS.get(design.method))))
    pairs = [("Method", method)]
    if rates := [
        f"{number(mode_decay(entry.model, entry.F, design.P), 6)} in mode {entry.id}"
        for entry in design.modes
        if entry.model is not None
    ]:
        pairs.append(("Decay, recomputed here", ", ".join(rates)))
    pairs.append(
        (
            "Overshoot",
            f"The plain distance from the set point can grow up to {number(overshoot(design), 3)} "
            "times before it falls. This is \N{SQUARE ROOT}cond(P), in the units of the log.",
        )
    )
    regions = []
    if design.step_noise:
        level = design.noise_level if design.decay < 1 else np.inf
        pairs.append(
            ("Noise ball", f"Below V = {number(level, 3)}, noise may keep V from falling.")
        )
        regions.append(("Noise ball", level))
    if (unsaturated := design.unsaturated_level) is not None:
        pairs.append(("Input limits", f"Below V = {number(unsaturated, 3)}, no input saturates."))
        regions.append(("No saturation", unsaturated))
    if design.delay:
        pairs.append(("Input delay", f"{design.delay} samples, {design.delay * design.dt:.4g} s"))
    parts = [tag("p", claim, class_="formula"), facts(pairs)]
    if regions:
        rows = [(name, *(f"±{number(e, 3)}" for e in design.extent(v))) for name, v in regions]
        parts.append(table(("Reach in each state", *states[: design.state_size]), rows))
    for title, lines in (("Assumptions", design.assumptions), ("Design notes", design.notes)):
        if lines:
            parts += [tag("h3", title), bullets(lines)]
    parts.append(folded("The matrix P", _matrix(design.P, states, states)))
    if design.V is not None:
        columns = default_names("v", len(design.V))
        parts.append(folded("The common basis", _matrix(design.V, states, columns)))
    return join(*parts)


def trajectory_section(design: Design, trace: Trace | None, recorded: bool) -> Html:
    """The state norm and V under switching."""
    if trace is None:
        return tag("p", "The file holds no models to simulate. Give a recorded run with --run.")
    steps, breaches = int(trace.linked.sum()), int(trace.breach.sum())
    switches = int((trace.linked[1:] & (np.diff(trace.mode) != 0)).sum())
    origin = (
        "Recorded under this feedback"
        if recorded
        else "Simulated on the fitted models, without noise or input limits"
    )
    text = (
        f"{origin}: {steps:,} steps with {switches:,} mode switch{'es' * (switches != 1)}. V went "
        f"from a peak of {number(trace.V.max(), 3)} to {number(trace.V[-1], 3)} at the end. "
    )
    if breaches:
        text += f"It rose above the certified bound in {breaches:,} of these steps"
        text += ": a disturbance does that, and so does a different plant." if recorded else "."
    else:
        text += "It kept within the certified bound in every step."
    caption = "The shading is the active mode. The distance may rise for a while; V may not."
    if len(trace.t) > plots.MAX_STEPS:
        caption += f" Shown are the {plots.MAX_STEPS} steps around the largest V."
    wide, narrow = (
        svg_address(plots.render(plots.run_figure(design, trace, width), "svg"))
        for width in (9.0, 4.0)
    )
    picture = tag(
        "picture",
        tag("source", media="(max-width: 600px)", srcset=narrow),
        tag("img", src=wide, alt="The distance from the set point and V over time"),
    )
    return join(tag("p", text), tag("figure", picture, tag("figcaption", caption)))


def overshoot(design: Design) -> float:
    """Return sqrt(cond(P)), the most that the Euclidean norm can grow while V does not."""
    factor, inverse = lyapunov_factor(design.P)
    return float(np.linalg.norm(factor, 2) * np.linalg.norm(inverse, 2))


def _fit(design: Design) -> Html:
    """Return what the design found in the data that it was made from."""
    states = _names(design)[0][: design.state_size]
    summary, levels = [], []
    for entry in design.modes:
        if (found := entry.evidence) is None:
            continue
        label = _mode(design, entry.id)
        noise = _NOISE.get(found.noise, found.noise)
        summary.append((label, f"{found.transitions:,}", f"{found.left_out:,}", noise))
        if found.noise == "estimated":
            for kind, sigma in (("process", found.process_noise), ("sensor", found.sensor_noise)):
                levels.append((join(label, f", {kind}"), *(number(value, 2) for value in sigma)))
    if not summary:
        return Html()
    return join(
        tag("h3", "What the design was fitted to"),
        table(("Mode", "Transitions used", "Left out as wrong", "Noise"), summary),
        table(("Standard deviation of the noise", *states), levels) if levels else "",
    )


def _ranges(experiment: Experiment) -> Html:
    names = (*experiment.state_names, *experiment.input_names)
    with np.errstate(all="ignore"):
        rows = [
            (name, *(number(measure(values)) for measure in (np.min, np.mean, np.max, np.std)))
            for name, values in zip(names, (*experiment.x.T, *experiment.u.T), strict=True)
        ]
    return table(("Channel", "Least", "Mean", "Largest", "Standard deviation"), rows)


def _spectra(design: Design, entry: ModeDesign) -> tuple[ComplexArray, ComplexArray]:
    """Return the open- and the closed-loop eigenvalues, from the model where there is one."""
    if entry.model is None:
        return np.zeros(0, dtype=complex), entry.eigenvalues
    n, A, B = design.state_size, entry.model.A, entry.model.B
    opened, closed = (np.linalg.eigvals(M).astype(complex) for M in (A[:n, :n], A + B @ entry.F))
    return opened[np.argsort(-abs(opened))], closed[np.argsort(-abs(closed))]


def _names(design: Design) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the names of the entries of z, and of the inputs."""
    inputs = design.input_names or default_names("u", design.input_size)
    pending = (f"{name}[k-{age}]" for age in range(design.delay, 0, -1) for name in inputs)
    return (*(design.state_names or default_names("x", design.state_size)), *pending), inputs


def _mode(design: Design, mode: int, name: str | None = None) -> Html:
    name = name or next((entry.name for entry in design.modes if entry.id == mode), None)
    chip = tag("span", class_="chip", style=f"background: {plots.mode_colour(design, mode)}")
    return join(chip, f"Mode {mode}", f" ({name})" if name else "")


def _row(values: Array) -> list[str]:
    """Format numbers, and dim those that are tiny beside the others."""
    floor = 1e-6 * np.abs(values).max()
    return [
        number(value) if abs(value) > floor else tag("span", number(value, 1), class_="faint")
        for value in values
    ]


def _matrix(values: Array, rows: Sequence[str], columns: Sequence[str]) -> Html:
    return table(
        ("", *columns), [(name, *_row(row)) for name, row in zip(rows, values, strict=True)]
    )

"""The report's sections on the design: eigenvalues, gains, and what is claimed of V."""

from collections.abc import Sequence

import numpy as np

from rectify_ros.arrays import Array, ComplexArray
from rectify_ros.certificate.decay import mode_decay, overshoot
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.certificate.switching import analyse
from rectify_ros.data.experiment import default_names
from rectify_ros.report import plots
from rectify_ros.report.labels import channel_names, mode_heading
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
from rectify_ros.report.verdict import decay_text

_METHODS = {
    "rectify": "the closed loops of all modes share their eigenvectors",
    "approximate": "the closed loops of all modes nearly share their eigenvectors",
    "lmi": "the modes share V, but not their eigenvectors",
    "paper": "shared eigenvectors, from the published nonlinear program",
}
_MAX_REACH = 3.0


def eigenvalue_section(design: Design) -> Html:
    """Open- and closed-loop eigenvalues of each mode, drawn and listed."""
    spectra = [_spectra(design, entry) for entry in design.modes]
    if not any(len(closed) for _, closed in spectra):
        return tag("p", "The file holds neither eigenvalues nor models.", class_="quiet")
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
        title = tag("h3", mode_heading(design, entry.id))
        figures.append(tag("figure", title, picture, tag("figcaption", caption)))
    rows = [
        (str(i + 1), *(number(values[i]) if i < len(values) else "" for values in columns))
        for i in range(max(map(len, columns), default=0))
    ]
    legend = (
        "Crosses are the open loop, dots the closed loop. The solid circle is the limit of "
        f"stability, and the dashed one the decay of {decay_text(design)}."
    )
    return join(
        tag("p", legend),
        tag("div", *figures, class_="discs"),
        folded("The eigenvalues as numbers", table(head, rows)),
    )


def gain_section(design: Design) -> Html:
    """The law, and each mode's gain with the names of its channels."""
    states, inputs = channel_names(design)
    trimmed = design.x_trim.any() or any(entry.u_trim.any() for entry in design.modes)
    deviation = join("(x \N{MINUS SIGN} x", tag("sub", "trim"), ")") if trimmed else "x"
    trim = join("u", tag("sub", "trim,q"), " + ") if trimmed else ""
    extras = {
        "its past values": design.memory,
        "the inputs sent before" if design.memory else "the inputs that have not yet acted": (
            design.layout.past_inputs
        ),
        "the sums of the errors": design.integral,
    }
    held = [name for name, present in extras.items() if present]
    law = join("u = ", trim, "F", tag("sub", "q"), " ", "z" if held else deviation)
    if held:
        law = join(law, ", where z is ", deviation, *(f", {name}" for name in held[:-1]))
        law = join(law, f" and {held[-1]}")
    parts = [tag("p", law, class_="formula")]
    if design.x_trim.any():
        parts.append(
            table(("", *states[: design.state_size]), [("Set point", *map(number, design.x_trim))])
        )
    for entry in design.modes:
        rows = [
            (name, *_row(gains, np.abs(entry.F).max()), *([number(trim)] * bool(trimmed)))
            for name, gains, trim in zip(inputs, entry.F, entry.u_trim, strict=True)
        ]
        norm = tag(
            "span",
            f" \N{MIDDLE DOT} norm {number(float(np.linalg.norm(entry.F, 2)))}",
            class_="quiet",
        )
        parts.append(tag("h3", mode_heading(design, entry.id), norm))
        gains = table(("Input", *states, *(["Trim"] * bool(trimmed))), rows)
        parts.append(folded(f"The {entry.F.size} gains", gains) if len(states) > 12 else gains)
    rounded = "These numbers are rounded for reading. Run the ones in the design file."
    return join(*parts, tag("p", rounded, class_="quiet"))


def certificate_section(design: Design) -> Html:
    """The inequality, what it rests on, and the regions in which it is of use."""
    states, _ = channel_names(design)
    claim = join(
        "V(z[k+1]) \N{LESS-THAN OR EQUAL TO} ",
        number(design.decay, 6),
        tag("sup", "2"),
        " V(z[k]) in every mode, where V(z) = \N{VULGAR FRACTION ONE HALF} z",
        tag("sup", "T"),
        "Pz and z is the deviation from the set point",
    )
    if design.grade != "certified":
        claim = join("On the fitted models, ", claim)
    method = ": ".join(filter(None, (design.method, _METHODS.get(design.method))))
    pairs = [("Method", method)]
    if rates := [
        f"{number(mode_decay(entry.model, entry.F, design.P), 6)} in mode {entry.id}"
        for entry in design.modes
        if entry.model is not None
    ]:
        pairs.append(("Decay, recomputed here", ", ".join(rates)))
    if design.dwell_time:
        pairs.append(("Dwell time", f"Switches must be at least {design.dwell_time:.3g} s apart."))
    if design.layout.size == design.state_size + design.delay * design.input_size:
        growth = (
            "The plain distance from the set point can grow up to "
            f"{number(overshoot(design.P), 3)} times before it falls. "
            "This is \N{SQUARE ROOT}cond(P), in the units of the log."
        )
        pairs.append(("Overshoot", growth))
    regions = []
    exact = all(entry.evidence and entry.evidence.noise == "none" for entry in design.modes)
    if design.step_noise and (design.warnings or not exact):
        level = design.noise_level if design.decay < 1 else np.inf
        pairs.append(
            ("Noise ball", f"Below V = {number(level, 3)}, noise may keep V from falling.")
        )
        regions.append(("Noise ball", level))
        if design.decay < 1 and (typical := design.typical_level) > 0:
            pairs.append(("Settled", f"On average, V settles below {number(typical, 3)}."))
            regions.append(("Settled", typical))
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
        columns = default_names("v", design.V.shape[1])
        parts.append(folded("The common basis", _matrix(design.V, states, columns)))
    return join(*parts)


def late_mode_section(design: Design) -> Html:
    """What it costs when the controller learns of a switch late, or has to infer it."""
    found = analyse(design)
    if not found.growth:
        return Html()
    head = ("V changes by at most", *(f"gain of mode {mode}" for mode in found.modes))
    rows = [
        (mode_heading(design, mode), *(number(value, 3) for value in row))
        for mode, row in zip(found.modes, found.growth, strict=True)
    ]
    return join(
        tag("h3", "If the mode is late or inferred"), bullets(found.lines()), table(head, rows)
    )


def _spectra(design: Design, entry: ModeDesign) -> tuple[ComplexArray, ComplexArray]:
    """Return the open- and the closed-loop eigenvalues, from the model where there is one."""
    if entry.model is None:
        return np.zeros(0, dtype=complex), entry.eigenvalues
    n, A, B = design.layout.measurements.stop, entry.model.A, entry.model.B
    opened, closed = (np.linalg.eigvals(M).astype(complex) for M in (A[:n, :n], A + B @ entry.F))
    return opened[np.argsort(-abs(opened))], closed[np.argsort(-abs(closed))]


def _row(values: Array, largest: float) -> list[str]:
    """Format numbers, and dim those that are tiny beside the `largest` of their matrix."""
    floor = 1e-9 * largest
    return [
        number(value) if abs(value) > floor else tag("span", number(value, 1), class_="faint")
        for value in values
    ]


def _matrix(values: Array, rows: Sequence[str], columns: Sequence[str]) -> Html:
    return table(
        ("", *columns),
        [(name, *_row(row, np.abs(values).max())) for name, row in zip(rows, values, strict=True)],
    )

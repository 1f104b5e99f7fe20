"""A design in words, for a terminal."""

import numpy as np

from rectify_ros.arrays import Array, ComplexArray
from rectify_ros.certificate.bound import cost_bound
from rectify_ros.certificate.decay import overshoot
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.certificate.response import noise_spread, saturation_reach
from rectify_ros.certificate.switching import as_stored


def describe(design: Design) -> str:
    """Return the verdict, each mode's law, and what the claim rests on."""
    lines = [_verdict(design), *(f"warning: {warning}" for warning in design.warnings), ""]
    if design.x_trim.any():
        lines.append(f"set point: {_named(design.state_names, design.x_trim)}")
    if design.memory:
        lines.append(f"memory: {design.memory} past sample{'s' * (design.memory > 1)}")
    if design.delay:
        lines.append(f"input delay: {design.delay} sample{'s' * (design.delay > 1)}")
    if design.margins:
        (low, high), late = design.margins["gain"], design.margins["delay"]
        lines.append(
            f"margins: {low:.3g} to {high:.4g} times the inputs; {late:.3g} s of extra delay"
        )
    if design.state_weights is not None and design.input_weights is not None:
        q, r = (
            ",".join(f"{w:.3g}" for w in each)
            for each in (design.state_weights, design.input_weights)
        )
        lines.append(f"weights: --state-weights {q} --input-weights {r}")
    if bound := cost_bound(design):
        lines.append(
            f"cost of a kick with x'Qx = 1: at most {bound.value:.3g} under any switching, and "
            f"{bound.unswitched:.3g} in the dearest mode alone"
        )
    if np.isfinite(reach := saturation_reach(design)).any():
        each = _named(design.state_names, reach, 2)
        lines.append(f"an input first saturates at a deviation of {each}, each alone")
    if not design.memory:
        factor = overshoot(design.P)
        lines.append(
            f"sqrt(cond(P)) = {factor:.4g}, which bounds the overshoot of the state's norm"
        )
    noisy = any(entry.evidence and entry.evidence.noise != "none" for entry in design.modes)
    if noisy:
        spread = _named(design.state_names, 3 * noise_spread(design)[0], 2)
        lines.append(f"noise keeps the measurements within about {spread}")
    if design.grade == "certified" and (noisy or design.warnings):
        lines.append(f"V falls in every step while above {_level(design, design.noise_level)}")
    if (level := design.unsaturated_level) is not None:
        lines.append(f"no input saturates while V is below {_level(design, level)}")
    for entry in design.modes:
        lines += ["", *_mode(design, entry)]
    sections = {
        "notes": design.notes,
        "if the mode is late or inferred": as_stored(design).lines(),
        "assumptions": design.assumptions,
    }
    for title, items in sections.items():
        if items:
            lines += ["", f"{title}:", *(f"  - {item}" for item in items)]
    return "\n".join(lines)


def _verdict(design: Design) -> str:
    text = f"{design.grade.capitalize()} decay {design.decay:.6g} per step of {design.dt:.6g} s"
    if 0 < design.decay < 1:
        text += f" (time constant {-design.dt / np.log(design.decay):.3g} s)"
    if design.dwell_time:
        text += f", for switches at least {design.dwell_time:.3g} s apart (the dwell time)"
    elif len(design.modes) > 1:
        text += ", under any switching"
    if design.confidence is not None:
        text += f", with {100 * design.confidence:.10g} % confidence"
    return f"{text}. Method: {design.method}."


def _mode(design: Design, entry: ModeDesign) -> list[str]:
    lines = [f"mode {entry.label}: gain {np.linalg.norm(entry.F, 2):.4g}"]
    if any(value is not None for value in design.fit.get(entry.id, ())):
        fit = np.array(design.fit[entry.id], dtype=float)
        over = f", over {design.fit_horizon:.3g} s at a time" if design.fit_horizon else ""
        lines.append(f"  fit to held-out data in %{over}: {_named(design.state_names, fit, 3)}")
    if len(entry.eigenvalues) and not design.memory:
        lines.append(f"  eigenvalues: {_eigenvalues(entry.eigenvalues)}")
    if entry.u_trim.any():
        lines.append(f"  u_trim: {_named(design.input_names, entry.u_trim)}")
    if evidence := entry.evidence:
        wrong = f", {evidence.left_out} more left out" * bool(evidence.left_out)
        exact = ", exact up to round-off" * (evidence.noise == "none")
        lines.append(f"  data: {evidence.transitions} transitions{exact}{wrong}")
        first = "process noise" if design.grade == "certified" else "one-step error"
        for kind, sizes in (
            (first, evidence.process_noise),
            ("sensor noise", evidence.sensor_noise),
        ):
            if evidence.noise != "none" and sizes.any():
                lines.append(f"  {kind}: {_named(design.state_names, sizes, 2)}")
    return lines


def _level(design: Design, level: float) -> str:
    return (
        f"{level:.3g}, a region that reaches {_named(design.state_names, design.extent(level), 2)}"
    )


def _named(names: tuple[str, ...], values: Array, digits: int = 4) -> str:
    labels = [f"{name} " for name in names] or [""] * len(values)
    return ", ".join(f"{a}{b:.{digits}g}" for a, b in zip(labels, values, strict=False))


def _eigenvalues(values: ComplexArray) -> str:
    rounded = np.round(values, 4) + 0
    return ", ".join(f"{v.real:g}{v.imag:+g}j" if v.imag else f"{v.real:g}" for v in rounded)

"""A design in words, for a terminal."""

import numpy as np

from rectify_ros.arrays import Array, ComplexArray
from rectify_ros.certificate.decay import overshoot
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.certificate.switching import analyse


def describe(design: Design) -> str:
    """Return the verdict, each mode's law, and what the certificate rests on."""
    lines = [_verdict(design), *(f"warning: {warning}" for warning in design.warnings), ""]
    factor = overshoot(design.P)
    lines.append(f"sqrt(cond(P)) = {factor:.4g}, which bounds the overshoot of the state's norm")
    if design.x_trim.any():
        lines.append(f"set point: {_named(design.state_names, design.x_trim)}")
    if design.delay:
        lines.append(f"input delay: {design.delay} sample{'s' * (design.delay > 1)}")
    noisy = any(entry.evidence and entry.evidence.noise != "none" for entry in design.modes)
    if noisy or design.warnings:
        lines.append(f"V falls in every step while above {_level(design, design.noise_level)}")
        lines.append(f"V settles on average below {_level(design, design.typical_level)}")
    if (level := design.unsaturated_level) is not None:
        lines.append(f"no input saturates while V is below {_level(design, level)}")
    for entry in design.modes:
        lines += ["", *_mode(design, entry)]
    sections = {
        "notes": design.notes,
        "if the mode is late or inferred": analyse(design).lines(),
        "assumptions": design.assumptions,
    }
    for title, items in sections.items():
        if items:
            lines += ["", f"{title}:", *(f"  - {item}" for item in items)]
    return "\n".join(lines)


def _verdict(design: Design) -> str:
    text = f"Certified decay {design.decay:.6g} per step of {design.dt:.6g} s"
    if 0 < design.decay < 1:
        text += f" (time constant {-design.dt / np.log(design.decay):.3g} s)"
    if len(design.modes) > 1:
        text += ", under any switching"
    if design.confidence is not None:
        text += f", with {100 * design.confidence:.10g} % confidence"
    return f"{text}. Method: {design.method}."


def _mode(design: Design, entry: ModeDesign) -> list[str]:
    lines = [f"mode {entry.label}: gain {np.linalg.norm(entry.F, 2):.4g}"]
    if len(entry.eigenvalues):
        lines.append(f"  eigenvalues: {_eigenvalues(entry.eigenvalues)}")
    if entry.u_trim.any():
        lines.append(f"  u_trim: {_named(design.input_names, entry.u_trim)}")
    if evidence := entry.evidence:
        wrong = f", {evidence.left_out} more left out" * bool(evidence.left_out)
        exact = ", exact up to round-off" * (evidence.noise == "none")
        lines.append(f"  data: {evidence.transitions} transitions{exact}{wrong}")
        for kind, sizes in (("process", evidence.process_noise), ("sensor", evidence.sensor_noise)):
            if evidence.noise != "none" and sizes.any():
                lines.append(f"  {kind} noise: {_named(design.state_names, sizes, 2)}")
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

"""How the report names channels and modes."""

from rectify_ros.certificate.design import Design
from rectify_ros.data.experiment import default_names
from rectify_ros.report import plots
from rectify_ros.report.markup import Html, join, tag


def signal_names(design: Design) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the names of the measurements, and of the inputs."""
    return (
        design.state_names or default_names("x", design.state_size),
        design.input_names or default_names("u", design.input_size),
    )


def channel_names(design: Design) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the names of the entries of z, and of the inputs."""
    (states, inputs), layout = signal_names(design), design.layout
    older = (f"{name}[k-{age}]" for age in range(1, layout.memory + 1) for name in states)
    sent = (f"{name}[k-{age}]" for age in range(layout.past_inputs, 0, -1) for name in inputs)
    return (*states, *older, *sent, *(f"sum of {states[i]}" for i in layout.integral)), inputs


def mode_heading(design: Design, mode: int, name: str | None = None) -> Html:
    """Return a mode's colour, id and name."""
    name = name or next((entry.name for entry in design.modes if entry.id == mode), None)
    chip = tag("span", class_="chip", style=f"background: {plots.mode_colour(design, mode)}")
    return join(chip, f"Mode {mode}", f" ({name})" if name else "")

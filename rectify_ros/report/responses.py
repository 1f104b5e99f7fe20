"""The report's section on how the loop answers a kick and a step."""

from dataclasses import dataclass

import numpy as np

from rectify_ros.certificate.design import Design
from rectify_ros.report import flights, plots
from rectify_ros.report.flights import Course, Response
from rectify_ros.report.labels import mode_heading, signal_names
from rectify_ros.report.markup import Html, join, number, table, tag
from rectify_ros.report.signals import signal_panels


@dataclass(frozen=True, eq=False)
class Responses:
    """By the id of each mode that is drawn."""

    course: Course
    kick: dict[int, Response]
    step: dict[int, Response]

    @property
    def shown(self) -> int:
        """For how many samples a response is worth looking at."""
        longest = max(each.steps for each in (*self.kick.values(), *self.step.values()))
        return int(min(max(1.5 * longest, 3 * self.course.pulse, 10), self.course.steps))


def respond(design: Design) -> Responses:
    """Fly the kick and the step in each mode that has a colour of its own. Needs models."""
    course, ids = flights.plan(design), [entry.id for entry in design.modes[: len(plots.COLOURS)]]
    stepped = [] if course.setpoint is None else ids
    return Responses(
        course,
        {mode: flights.response(design, mode, course) for mode in ids},
        {mode: flights.response(design, mode, course, step=True) for mode in stepped},
    )


def response_section(design: Design, found: Responses) -> Html:
    """A kick and then a step, in each mode and under switching."""
    course, ids, inputs = found.course, list(found.kick), signal_names(design)[1]
    half = max(found.shown, 2 * round(design.dwell_time / design.dt))
    step = None if course.setpoint is None else found.shown
    push = ", ".join(
        f"{name} by {number(u, 2)}" for name, u in zip(inputs, course.push, strict=True)
    )
    text = (
        "The controller is flown on the fitted models, with its input limits and without noise. "
        f"The kick is an unseen push on {push} for the first {course.pulse * design.dt:.3g} s. "
    )
    if course.setpoint is None:
        text += "There is no step, because the plant can rest at no other set point."
    else:
        text += "At the grey line the set point steps, to where the modes can best rest."
    if len(ids) < len(design.modes):
        text += f" The first {len(ids)} modes are shown."

    def drawn(modes: list[np.ndarray], step: int | None) -> Html:
        flown = [flights.fly(design, mode, course, 0, step) for mode in modes]
        marks = [] if step is None else [step * design.dt]
        return signal_panels(design, flights.times(design, len(modes[0])), flown, marks)

    count = 1 + (step is not None)
    parts = [tag("p", text), _table(design, found)]
    if len(ids) > 1:
        parts.append(tag("h3", "In each mode"))
    parts.append(drawn([np.full(count * found.shown, mode) for mode in ids], step))
    if len(ids) > 1:
        half = min(half, 2 * course.steps)
        turns = flights.taking_turns(design, ids, count * half)
        parts += [tag("h3", "Under switching"), drawn([turns], step and half)]
    return join(*parts)


def _table(design: Design, found: Responses) -> Html:
    head = ["Mode", "Settles after the kick"]
    rows = [[mode_heading(design, mode), k.settling_time(design)] for mode, k in found.kick.items()]
    if found.course.setpoint is not None:
        head += ["After the step", "Overshoot", "Error left"]
        sizes = flights.typical_sizes(design)
        move = (found.course.setpoint - design.x_trim) / sizes
        for row, step in zip(rows, found.step.values(), strict=True):
            y = (step.flight.y - design.x_trim) / sizes
            along = y @ move / (move @ move)
            shares = along.max() - along[-1], np.linalg.norm(y[-1] - move) / np.linalg.norm(move)
            row.append(step.settling_time(design))
            row += [f"{100 * share:.0f} %" * step.settled for share in shares]
    meaning = (
        f"A response has settled once it stays within {100 * flights.BAND:g} % of its largest "
        "distance from where it ends. All measurements count together, each in its usual size."
    )
    return join(table(head, rows), tag("p", meaning, class_="quiet"))

"""The report: one HTML file with no script, and nothing to fetch."""

from pathlib import Path

import numpy as np

from rectify_ros.certificate.decay import overshoot
from rectify_ros.certificate.design import Design
from rectify_ros.data.experiment import Experiment
from rectify_ros.errors import InputError
from rectify_ros.files import write_atomic
from rectify_ros.report import sections
from rectify_ros.report.data_section import data_section
from rectify_ros.report.markup import Html, bullets, join, number, tag
from rectify_ros.report.style import STYLE
from rectify_ros.report.trace import recorded_trace, simulated_trace
from rectify_ros.report.verdict import Opening, decay_text, halving_time, judge

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CREDIT = (
    "The method is from Schmitz, Gernandt, Honecker and Worthmann, "
    "\N{LEFT DOUBLE QUOTATION MARK}Data-driven feedback rectification of switched linear "
    "systems\N{RIGHT DOUBLE QUOTATION MARK}."
)


def write_report(
    path: str | Path,
    design: Design,
    experiment: Experiment | None = None,
    run: Experiment | None = None,
) -> Opening:
    """Write the page about `design`, and return the verdict that it opens with.

    `experiment` is data of the plant, to describe and to check the design against. `run` was
    recorded under the design's control; without it, the design's own models are simulated.
    """
    try:
        # A hand-edited file may hold numbers that overflow; the page then shows them as they come.
        with np.errstate(all="ignore"):
            opening = judge(design, experiment)
            page = _page(opening, design, experiment, run)
    except (np.linalg.LinAlgError, OverflowError):
        raise InputError("the design holds numbers too large to compute with") from None
    write_atomic(path, page)
    return opening


def _page(
    opening: Opening, design: Design, experiment: Experiment | None, run: Experiment | None
) -> str:
    trace = simulated_trace(design) if run is None else recorded_trace(design, run)
    parts = {
        "Data": data_section(design, experiment, opening.comparison),
        "Eigenvalues": sections.eigenvalue_section(design),
        "Gains": sections.gain_section(design),
        "Certificate": sections.certificate_section(design),
        "Under switching": join(
            sections.trajectory_section(design, trace, recorded=run is not None),
            "" if opening.tone == "failed" else sections.late_mode_section(design),
        ),
    }
    anchors = {title: title.split()[-1].lower() for title in parts}
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", f"Feedback design: {opening.headline.partition(':')[0].lower()}"),
        tag("style", Html(STYLE)),
    )
    body = tag(
        "main",
        _top(opening, design),
        tag("nav", *(tag("a", title, href=f"#{anchor}") for title, anchor in anchors.items())),
        *(tag("section", tag("h2", title), parts[title], id=anchors[title]) for title in parts),
        tag("footer", _origin(design), _CREDIT),
    )
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', body), lang='en')}\n"


def _origin(design: Design) -> str:
    sources, version = (design.provenance.get(key) for key in ("sources", "version"))
    logs = f" from {', '.join(map(str, sources))}" if sources and isinstance(sources, list) else ""
    return f"Designed{logs} by rectify_ros {version}. " if version else ""


def _top(opening: Opening, design: Design) -> Html:
    sizes = (
        (design.state_size, "state"),
        (design.input_size, "input"),
        (len(design.modes), "mode"),
    )
    plant = ", ".join(f"{count} {kind}{'s' * (count != 1)}" for count, kind in sizes)
    gain = max(float(np.linalg.norm(entry.F, 2)) for entry in design.modes)
    figures = (
        (decay_text(design), "decay per step"),
        (f"{number(halving_time(design), 3)} s", "to halve \N{SQUARE ROOT}V, at most"),
        (number(gain), "largest gain (norm)"),
        (f"{number(overshoot(design.P), 3)} \N{MULTIPLICATION SIGN}", "overshoot, at most"),
    )
    tiles = (
        tag("div", tag("b", value), tag("span", name, class_="quiet")) for value, name in figures
    )
    return join(
        tag("p", f"Feedback design for {plant}, at {1 / design.dt:.4g}\xa0Hz", class_="quiet"),
        tag(
            "header",
            tag("h1", opening.headline),
            tag("p", opening.text),
            bullets(opening.caveats),
            class_=f"verdict {opening.tone}",
        ),
        # A refuted design's figures would read as promises.
        tag("div", *(() if opening.tone == "failed" else tiles), class_="figures"),
    )

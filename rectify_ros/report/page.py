"""The report: one HTML file with no script, and nothing to fetch."""

from dataclasses import astuple
from pathlib import Path

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.data.experiment import Experiment
from rectify_ros.design.inferred import by_design
from rectify_ros.design.verification.verify import rows_per_sample
from rectify_ros.errors import InputError
from rectify_ros.files import write_atomic
from rectify_ros.report import sections
from rectify_ros.report.comparison import comparison_section
from rectify_ros.report.data_section import data_section
from rectify_ros.report.fit import fit_section
from rectify_ros.report.markup import Html, bullets, join, number, tag
from rectify_ros.report.responses import Responses, respond, response_section
from rectify_ros.report.robustness import (
    Margins,
    delay_text,
    gain_text,
    margin_section,
    mode_margins,
)
from rectify_ros.report.run import run_section
from rectify_ros.report.segments import segment_section
from rectify_ros.report.style import STYLE
from rectify_ros.report.trace import Trace, recorded_trace, simulated_trace
from rectify_ros.report.verdict import Opening, decay_text, halving_time, judge

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_UNSOUND = "The figures below are computed from the file, and say nothing of the real plant."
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
    setpoints: Array | None = None,
) -> Opening:
    """Write the page about `design`, and return the verdict that it opens with.

    `experiment` is data of the plant, to describe and to check the design against. `run` was
    recorded under the design's control, and `setpoints` has the one commanded in each of its rows.
    """
    try:
        # A hand-edited file may hold numbers that overflow; the page then shows them as they come.
        with np.errstate(all="ignore"):
            if experiment is not None and experiment.mode_origin == "unknown":
                found = by_design(design, experiment, rows_per_sample(design, experiment))
                experiment = found.applied(experiment)
            opening = judge(design, experiment)
            trace = recorded_trace(design, run, setpoints) if run else simulated_trace(design)
            page = _page(opening, design, experiment, trace)
    except (np.linalg.LinAlgError, OverflowError):
        raise InputError("the design holds numbers too large to compute with") from None
    write_atomic(path, page)
    return opening


def _page(
    opening: Opening, design: Design, experiment: Experiment | None, trace: Trace | None
) -> str:
    sound, parts = opening.tone != "failed", {}
    figures = [
        (decay_text(design), "decay per step"),
        (f"{number(halving_time(design), 3)} s", "to halve \N{SQUARE ROOT}V, at most"),
    ]
    if all(entry.model for entry in design.modes):
        responses = respond(design)
        margins = {entry.id: mode_margins(design, entry) for entry in design.modes}
        parts["Responses"] = response_section(design, responses)
        parts["Margins"] = margin_section(design, margins)
        parts["Comparison"] = comparison_section(design, responses, margins, sound=sound)
        figures[1:] = _figures(design, responses, list(margins.values()))
    else:
        gain = max(float(np.linalg.norm(entry.F, 2)) for entry in design.modes)
        figures.append((number(gain), "largest gain (norm)"))
    if fits := [value for own in design.fit.values() for value in own if value is not None]:
        figures.append((f"{number(min(fits), 3)} %", "lowest fit to held-out data"))
    if experiment is not None and experiment.mode_origin == "inferred":
        parts["Modes"] = segment_section(design, experiment)
    parts |= {
        "Model fit": fit_section(design, experiment),
        "Data": data_section(design, experiment, opening.comparison),
        "Eigenvalues": sections.eigenvalue_section(design),
        "Gains": sections.gain_section(design),
        "Certificate" if design.grade == "certified" else "Claim": (
            sections.certificate_section(design)
        ),
        "Recorded run" if trace and trace.flight else "Lyapunov function": join(
            run_section(design, trace), sections.late_mode_section(design) if sound else ""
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
        # A refuted design's figures would read as promises.
        _top(opening, design, figures if sound else []),
        "" if sound else tag("p", _UNSOUND, class_="quiet"),
        tag("nav", *(tag("a", title, href=f"#{anchor}") for title, anchor in anchors.items())),
        *(tag("section", tag("h2", title), parts[title], id=anchors[title]) for title in parts),
        tag("footer", _origin(design), _CREDIT),
    )
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', body), lang='en')}\n"


def _origin(design: Design) -> str:
    sources, version = (design.provenance.get(key) for key in ("sources", "version"))
    logs = f" from {', '.join(map(str, sources))}" if sources and isinstance(sources, list) else ""
    return f"Designed{logs} by rectify_ros {version}. " if version else ""


def _figures(
    design: Design, responses: Responses, margins: list[Margins | None]
) -> list[tuple[str, str]]:
    """Return the worst settling time and margins of any mode."""
    slowest = max(responses.kick.values(), key=lambda response: response.steps)
    stable = list(filter(None, margins))
    worst = None
    if len(stable) == len(margins):
        low, high, delay = zip(*map(astuple, stable), strict=True)
        worst = Margins(max(low), min(high), min(delay))
    return [
        (
            slowest.settling_time(design),
            "to settle after a kick",
        ),
        (gain_text(worst), "gain margin"),
        (delay_text(design, worst), "delay margin"),
    ]


def _top(opening: Opening, design: Design, figures: list[tuple[str, str]]) -> Html:
    sizes = (
        (design.state_size, "measurement" if design.memory else "state"),
        (design.input_size, "input"),
        (len(design.modes), "mode"),
    )
    plant = ", ".join(f"{count} {kind}{'s' * (count != 1)}" for count, kind in sizes)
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
            class_=f"verdict {design.grade} {opening.tone}",
        ),
        tag("div", *tiles, class_="figures"),
    )

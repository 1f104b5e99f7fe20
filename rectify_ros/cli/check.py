"""Say for each mode whether the data is enough, and what is missing."""

import argparse
import dataclasses
import json
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from rectify_ros.cli.data_arguments import add_data_arguments, load_experiment
from rectify_ros.cli.progress import progress
from rectify_ros.cli.refusal import refusal_as_json
from rectify_ros.errors import NotInformativeError

if TYPE_CHECKING:
    from rectify_ros.data.depth import Support
    from rectify_ros.data.experiment import Experiment
    from rectify_ros.data.persistency import ModeStatus


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    parser.add_argument(
        "--memory",
        default="auto",
        metavar="auto|N",
        help="test the data for a law with N past samples (default: say how many it supports)",
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(args: argparse.Namespace) -> int:
    from rectify_ros.data.depth import assess_with_memory
    from rectify_ros.design.inferred import with_found_modes
    from rectify_ros.parameters.options import DesignOptions

    with refusal_as_json(args.json, "informative"):
        asked = int(args.memory) if args.memory.isdecimal() else args.memory
        memory = DesignOptions(memory=asked).memory
        experiment = load_experiment(args)
        if experiment.mode_origin == "unknown":
            with progress("segmenting") as update:
                experiment, notes = with_found_modes(experiment, None, update)
            experiment = dataclasses.replace(experiment, notes=(*experiment.notes, *notes))
    with progress("checking"):
        statuses, supports = assess_with_memory(experiment, memory)
    print((_as_json if args.json else _as_text)(experiment, statuses, supports), flush=True)
    causes = [
        f"mode {experiment.mode_label(status.mode)} is not informative: "
        f"rank {status.matrix} is {status.rank} of {status.rank_needed}. {status.missing}"
        for status in statuses
        if not status.informative
    ]
    if causes:
        raise NotInformativeError("\n".join(causes))
    return 0


def _as_text(
    experiment: "Experiment", statuses: Sequence["ModeStatus"], supports: Mapping[int, "Support"]
) -> str:
    memory, rank = statuses[0].memory, f"rank {statuses[0].matrix}"
    table = [("mode", "fragments", "transitions", "Hankel rank", rank, "condition", "")]
    table += [
        (
            experiment.mode_label(status.mode),
            str(status.fragments),
            str(status.transitions),
            f"{status.hankel_rank} of {status.hankel_needed}",
            f"{status.rank} of {status.rank_needed}",
            f"{status.condition:.3g}" if status.informative else "-",
            "informative" if status.informative else "not informative",
        )
        for status in statuses
    ]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [
        *experiment.notes,
        f"states: {', '.join(experiment.state_names)}",
        f"inputs: {', '.join(experiment.input_names)}",
        f"sample time: {experiment.dt:.6g} s",
        *([f"memory: {memory}; Z is the state with that past"] if memory else []),
        "",
        *("  ".join(map(str.ljust, row, widths)).rstrip() for row in table),
        "",
    ]
    lines += [
        f"mode {experiment.mode_label(status.mode)}: {status.missing or status.advice}"
        for status in statuses
        if status.missing or status.advice
    ]
    lines += [
        f"mode {experiment.mode_label(mode)}: {support.advice}"
        for mode, support in supports.items()
    ]
    if all(status.informative for status in statuses):
        if any(status.hankel_rank < status.hankel_needed for status in statuses):
            lines.append(f"A full Hankel rank is sufficient, not necessary: {rank} decides.")
        lines.append("Every mode is informative. `rectify design` tells what the noise allows.")
    return "\n".join(lines).rstrip()


def _as_json(
    experiment: "Experiment", statuses: Sequence["ModeStatus"], supports: Mapping[int, "Support"]
) -> str:
    modes = [
        {
            **dataclasses.asdict(status),
            **(supports[status.mode].fields() if status.mode in supports else {}),
            "name": experiment.mode_names.get(status.mode),
            # JSON has no infinity.
            "condition": status.condition if math.isfinite(status.condition) else None,
        }
        for status in statuses
    ]
    result = {
        "format": 1,
        "informative": all(status.informative for status in statuses),
        "sources": experiment.sources,
        "dt": experiment.dt,
        "states": experiment.state_names,
        "inputs": experiment.input_names,
        "decimate": experiment.decimate,
        "rows_used": experiment.rows_used,
        "rows_left_out": experiment.rows_left_out,
        "transitions": sum(status.transitions for status in statuses),
        "notes": experiment.notes,
        "modes": modes,
    }
    return json.dumps(result, indent=2)

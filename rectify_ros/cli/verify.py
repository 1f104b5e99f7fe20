"""Check a design's claim against data, such as a later flight."""

import argparse
import dataclasses
import json
import math

from rectify_ros.cli.data_arguments import add_data_arguments, load_experiment
from rectify_ros.cli.progress import progress
from rectify_ros.cli.refusal import refusal_as_json
from rectify_ros.errors import NoDesignError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("design", metavar="DESIGN", help="the design file")
    add_data_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(args: argparse.Namespace) -> int:
    from rectify_ros.certificate.file import read_design
    from rectify_ros.design.verification.verify import verify

    with refusal_as_json(args.json, "passed"):
        design = read_design(args.design)
        experiment = load_experiment(args, design)
        with progress("verifying"):
            verdict = verify(design, experiment)
    if args.json:
        result = {"format": 1, "passed": verdict.passed, **dataclasses.asdict(verdict)}
        result |= {"summary": verdict.lines(), "data_notes": experiment.notes}
        for mode in result["modes"]:  # type: ignore[attr-defined]
            # JSON has no infinity.
            if not math.isfinite(mode["certified_decay"] or 0):
                mode["certified_decay"] = None
        print(json.dumps(result, indent=2), flush=True)
    else:
        print(*experiment.notes, *verdict.lines(), sep="\n", flush=True)
    if not verdict.passed:
        causes = [f"mode {q.id}: {q.reason}" for q in verdict.modes if q.status == "contradicted"]
        raise NoDesignError(f"verification failed: {verdict.flaw or '; '.join(causes)}")
    return 0

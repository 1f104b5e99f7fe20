"""Refusals in the form that `--json` promises."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rectify_ros.errors import NoDesignError, RectifyError


@contextmanager
def refusal_as_json(wanted: bool, verdict: str) -> Iterator[None]:
    """Print a refusal as JSON too, so that a script always has something to parse."""
    try:
        yield
    except RectifyError as error:
        if wanted:
            result: dict[str, Any] = {"format": 1, verdict: False, "error": str(error)}
            result["exit_code"] = error.exit_code
            if isinstance(error, NoDesignError):
                result |= {"proven": error.proven, "best_decay": error.best_decay}
            print(json.dumps(result, indent=2), flush=True)
        raise

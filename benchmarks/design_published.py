"""Published plants and results. The data file names the source of each."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from rectify_ros.plants.linear import LinearPlant, load_plant

PUBLISHED: dict[str, dict[str, Any]] = json.loads(
    (Path(__file__).parents[1] / "test" / "published_plants.json").read_text()
)


def published_plant(name: str) -> LinearPlant:
    entry = PUBLISHED[name]
    if "A" not in entry:
        return load_plant(name)
    A, B = ({q: np.array(M) for q, M in enumerate(entry[key], start=1)} for key in "AB")
    return LinearPlant(entry["dt"], A, B)


def published_poles(name: str) -> list[complex]:
    return [complex(*pole) for pole in PUBLISHED[name]["poles"]]

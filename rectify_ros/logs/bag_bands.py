"""Bands for a bag: the mode's field is turned into an id before the pairing sees it."""

from dataclasses import replace

import numpy as np

from rectify_ros.data.wiring import Wiring
from rectify_ros.logs.bands import Bands


def with_bands(wiring: Wiring, topic: str, field: str, bands: Bands) -> Wiring:
    """Return a wiring that reads the band of the mode's `field` in place of its value."""

    def band(value: float | str) -> float:
        number = np.nan if isinstance(value, str) else value
        return float(bands.modes(np.array([number]), f"{topic}:{field}")[0])

    if wiring.mode is not None:
        return replace(wiring, mode=replace(wiring.mode, code=band))
    state = (replace(s, code=band) if s.topic == topic else s for s in wiring.state)
    return replace(wiring, state=tuple(state))

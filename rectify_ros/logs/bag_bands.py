"""Bands for a bag: the mode's field is turned into an id before the pairing sees it."""

from dataclasses import dataclass, replace

import numpy as np

from rectify_ros.data.signals import Delivery, Reading, Signal, Wiring
from rectify_ros.logs.bands import Bands


@dataclass(frozen=True, kw_only=True)
class _Banded(Signal):
    """A signal whose last value is the mode's."""

    bands: Bands
    name: str

    def read(self, delivery: Delivery) -> Reading:
        reading = super().read(delivery)
        if reading.values is None:
            return reading
        mode = self.bands.modes(np.array(reading.values[-1:]), self.name)
        return reading._replace(values=[*reading.values[:-1], float(mode[0])])


def with_bands(wiring: Wiring, topic: str, field: str, bands: Bands) -> Wiring:
    """Return a wiring that reads the band of the mode's `field` in place of its value."""

    def banded(signal: Signal) -> Signal:
        return _Banded(**vars(signal), bands=bands, name=f"{topic}:{field}")

    if wiring.mode is not None:
        return replace(wiring, mode=banded(wiring.mode))
    return replace(wiring, state=tuple(banded(s) if s.topic == topic else s for s in wiring.state))

"""What `mode.learn` makes of a plant that fits none of the active design's modes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from rectify_ros.certificate.design import Design
from rectify_ros.runtime.flight import Flight


class Learning(NamedTuple):
    """A view of the controller. It has no state, so a restart gives a mode the same id again."""

    settings: Mapping[str, Any]
    flight: Flight | None
    offered: Design | None

    def knows(self, mode: int | None) -> bool:
        """Whether the controller may act in `mode`. Learned ones are not among the parameters."""
        if self.settings["mode.learn"] and self.flight is not None:
            return mode in self.flight.modes
        return mode in self.settings["modes"]

    @property
    def flagged(self) -> bool:
        """Whether the plant fits no known mode."""
        return bool(self.flight and self.flight.novelty and self.flight.novelty.flagged)

    @property
    def full(self) -> bool:
        return self.flight is not None and len(self.flight.modes) >= self.settings["mode.limit"]

    @property
    def new_mode(self) -> int | None:
        """The id under which the present data is recorded, if it is of a new mode."""
        flight = self.flight
        if flight is None or flight.novelty is None or not flight.novelty.new_mode:
            return None
        # The next id then belongs to the design on offer, which may be for another fault.
        return None if self.full or self.on_offer else max(flight.modes) + 1

    @property
    def on_offer(self) -> bool:
        """Whether a design with a further mode only waits to be applied."""
        if self.flight is None or self.offered is None:
            return False
        return bool({entry.id for entry in self.offered.modes} - self.flight.modes)

    @property
    def wants_data(self) -> bool:
        """Whether to dither. It starts with the flag: at rest, a weak actuator looks sound."""
        return self.flagged and not (self.full or self.on_offer)

    def estimate(self, used: int | None) -> int | None:
        """Return the mode that the plant is in, given that whose gain is used; None in doubt."""
        if self.flight is None or self.flight.novelty is None:
            return used
        if self.flight.novelty.in_doubt:
            return None
        return self.new_mode if self.flagged else used

    def describe(self, used: int | None) -> str:
        """Say what becomes of data that fits no known mode."""
        start = f"the plant fits no known mode, and gets the gain of mode {used}"
        if self.on_offer:
            return f"{start}; a design with a new mode is on offer: call ~/apply"
        if self.full:
            return f"{start}; nothing is learned, as mode.limit is {self.settings['mode.limit']}"
        if self.new_mode is None:
            return f"{start}; if that lasts, it becomes a new mode"
        mute = "" if any(self.settings["excitation.amplitude"]) else "; set excitation.amplitude"
        return f"{start}; recording it as mode {self.new_mode}{mute}"


def first_mode(design: Design, learned: int | None, last: int | None) -> int | None:
    """Return the mode in which a design that takes over starts."""
    ids = [entry.id for entry in design.modes]
    if learned in ids:
        return learned
    # After a rollback the learned mode is gone. Any gain is better than none until one is detected.
    return last if last is None or last in ids else ids[0]

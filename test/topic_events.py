"""Messages with their times, fed to the collector's pairing without ROS."""

from itertools import pairwise
from types import SimpleNamespace as Message

import numpy as np

from rectify_ros.data.signals import Delivery
from rectify_ros.parameters.settings import complete_plant, settings_for
from rectify_ros.runtime.alignment import Aligner

DT = 0.1


def aligner_for(**given):
    base = {"state_size": 1, "input_size": 1, "modes": [1, 2], "dt": DT}
    settings = settings_for("collector", base | given)
    complete_plant(settings)
    return Aligner(settings)


def feed(aligner, events):
    """Events are (topic, time, value) or (topic, time, value, lost). Topics arrive one by one."""
    signals = {signal.topic: signal for signal in aligner.wiring.signals}
    for topic, time, value, *lost in sorted(events, key=lambda event: event[:2]):
        if not isinstance(value, Message):
            value = Message(data=value if topic == "mode" else np.array([value], dtype=float))
        aligner.add(signals[topic], Delivery(value, time, time, *lost))
    return list(aligner.release())


def steady(steps=8):
    """State k is k, and is answered by the input 100 + k."""
    states = [("state", k * DT, k) for k in range(steps)]
    return [("mode", -1.0, 1), *states, *(("input", k * DT + 0.01, 100 + k) for k in range(steps))]


def starts(rows):
    """The states from which the rows hold a transition."""
    return [a.x[0] for a, b in pairwise(rows) if a.fragment == b.fragment]


def without(events, topic, value):
    return [event for event in events if (event[0], event[2]) != (topic, value)]

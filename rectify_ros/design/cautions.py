"""Warnings on how a design will fly: its margins, its noise, and whether it acts at all."""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.certificate.margins import WANTED_GAIN
from rectify_ros.certificate.response import input_room, noise_spread
from rectify_ros.identify.structure.held_out import is_poor

_NO_FIT = 30.0
"""At this fit, in percent, the model explains half of a measurement's variance."""
_LEAST_LOW = 0.7
_NOISY = 0.3
"""Noise that takes this share of an input's room, at three standard deviations, is much."""


def cautions(design: Design, scale: Array) -> list[str]:
    """`scale` is the typical size of each entry of [z; u]."""
    size = len(design.P)
    if max(np.abs(q.F * scale[:size] / scale[size:, None]).max() for q in design.modes) < 1e-6:
        return [
            "All gains are zero: the design only holds the trim input, as the plant meets the "
            "request by itself. To make it act, ask for a faster --decay or give weights."
        ]
    return [*_margins(design), *_noise(design)]


def poor_fit(design: Design) -> list[str]:
    """Warn where the rivals may all share a mistake, since none has much to go by."""
    return [
        f"The model of mode {entry.label} simulates held-out data hardly better than its mean, so "
        "the plant's slow response is unknown, and the loop may drift away. Record for longer, "
        "with stronger and slower dither, before you fly."
        for entry in design.modes
        if design.grade == "validated" and is_poor(design.fit.get(entry.id, ()), _NO_FIT)
    ]


def _margins(design: Design) -> list[str]:
    (low, high), lacks = design.margins["gain"], []
    if high < 0.99 * WANTED_GAIN:
        lacks.append(f"are {high:.3g} times as strong as in the data")
    if low > _LEAST_LOW:
        lacks.append(f"are {low:.3g} times as strong" + " as in the data" * (not lacks))
    if design.margins["delay"] < design.dt / 2:
        lacks.append(f"come one sample ({design.dt:.3g} s) later")
    return [
        f"The margins are thin: a mode goes unstable if the inputs {', or '.join(lacks)}. A slower "
        "decay, larger input weights, --method lmi or a shorter sample time may widen them, unless "
        "the plant itself allows no more."
    ] * bool(lacks)


def _noise(design: Design) -> list[str]:
    """Warn if noise alone takes much of the room that an input has."""
    shares = np.max(3 * noise_spread(design)[1] / np.maximum(input_room(design), 1e-300), axis=0)
    j = int(shares.argmax())
    return [
        f"Noise alone may use {100 * shares[j]:.0f} % of the room that input "
        f"{design.input_names[j]} has before it saturates, where the guarantee ends. Raise its "
        "--input-weights or ask for a slower decay, or reduce the noise."
    ] * bool(shares[j] > _NOISY)

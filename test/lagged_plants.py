"""A mass behind a lagging actuator, of which only the position is measured, with noise."""

from collections import deque
from functools import cache

import numpy as np

from rectify_ros import from_arrays, rectify

DT = 0.05
PUSH = {1: 1.0, 2: 0.7}


def fly_mass(
    steps=1200,
    *,
    seed=0,
    design=None,
    gain=1.0,
    late=0,
    dither=1.0,
    noise=1e-3,
    gust=0.0,
    start=0.0,
):
    """Record under a design's law or in open loop, with dither that is held for three steps."""
    rng, law = np.random.default_rng(seed), design and design.controller()
    position, speed, force, wind, rows = start, 0.0, 0.0, 0.0, []
    under_way, every = deque([0.0] * late), round(design.dt / DT) if design else 1
    for k, extra in enumerate(dither * np.repeat(rng.standard_normal(steps), 3)[:steps]):
        mode, y = 1 + k // 300 % 2, position + noise * rng.standard_normal()
        if k % every == 0:
            u = extra + (law.step([y], mode)[0] if law else 0.0)
        rows.append((y, u, mode))
        under_way.append(u)
        wind = 0.998 * wind + 0.06 * gust * rng.standard_normal()
        force += 0.5 * (gain * under_way.popleft() - force)
        speed += 0.2 * (PUSH[mode] * force + wind - position - 0.3 * speed)
        position += 0.2 * speed
        if abs(position) > 1e6:
            break
    return from_arrays(*map(np.array, zip(*rows, strict=True)), dt=DT)


@cache
def mass_design(**options):
    return rectify(fly_mass(), **options)

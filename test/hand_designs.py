"""A design file with only the keys that a user would write by hand."""

import numpy as np
import yaml

GAINS = {1: np.array([[-0.5, -0.25]]), 2: np.array([[2.0, 3.0]])}
TRIMS = {1: 0.125, 2: -0.75}


def design_text(scale=1.0, **changes):
    modes = [
        {
            "id": mode,
            "F": (scale * gain).tolist(),
            "u_trim": [TRIMS[mode]],
            "eigenvalues": [[0.5, 0.0], [0.25, 0.0]],
        }
        for mode, gain in GAINS.items()
    ]
    content = {
        "format": 1,
        "method": "lmi",
        "dt": 0.02,
        "decay": 0.5,
        "x_trim": [0.0, 0.0],
        "P": [[2.0, 0.0], [0.0, 4.0]],
        "V": None,
        "modes": modes,
    }
    return yaml.safe_dump(content | changes)


def law(x, mode, scale=1.0):
    return TRIMS[mode] + scale * GAINS[mode] @ np.array(x, dtype=float)

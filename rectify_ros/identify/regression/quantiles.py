"""How large Gaussian noise can look, when its covariance is itself only an estimate."""

import numpy as np
from scipy import special

_SPARE = 6
"""Degrees of freedom beyond n that the approximation in `joint_radius` needs."""


def f_ratio(k: float, freedom: float, risk: float) -> float:
    """Return the value that chi2(k) / chi2(freedom) exceeds with probability `risk`."""
    return float(1 / max(special.betaincinv(freedom / 2, k / 2, risk), 1e-200) - 1)


def channel_radius(n: int, p: int, freedom: int, risk: float) -> float:
    """Bound the norm of each row of an n x p noise matrix, in its estimated standard deviations."""
    return float(np.sqrt(freedom * f_ratio(p, freedom, risk / n)))


def joint_radius(n: int, p: int, freedom: int, risk: float) -> float:
    """Bound the spectral norm of an n x p noise matrix that its estimated covariance has whitened.

    This is Roy's largest root. Its logit is close to Tracy-Widom (Johnstone's approximation),
    and that law to a shifted gamma. Returns inf where the estimate is too poor for it.
    """
    if n == 1:
        return channel_radius(1, p, freedom, risk)
    if freedom < n + _SPARE:
        return np.inf
    if p == 1:
        return float(np.sqrt(freedom * f_ratio(n, freedom - n + 1, risk)))
    total = freedom + p - 1
    small, large = (2 * np.arcsin(np.sqrt((size - 0.5) / total)) for size in sorted((n, p)))
    centre = 2 * np.log(np.tan((large + small) / 2))
    width = np.cbrt(16 / (total**2 * np.sin(large + small) ** 2 * np.sin(large) * np.sin(small)))
    tracy_widom = 0.186054 * special.gammainccinv(46.446, risk) - 9.84801
    return float(np.sqrt(freedom * np.exp(centre + width * tracy_widom)))


def noise_radius(n: int, p: int, freedom: int, risk: float) -> tuple[float, bool]:
    """Return the smaller bound on the spectral norm, and whether it uses the full covariance.

    The other one scales by the diagonal alone, and holds whatever the correlations are.
    """
    joint = joint_radius(n, p, freedom, risk)
    apart = np.sqrt(n) * channel_radius(n, p, freedom, risk)
    return (joint, True) if joint <= apart else (float(apart), False)


def variance_margin(freedom: int, risk: float) -> float:
    """Return the factor by which a variance may exceed its estimate."""
    return float(freedom / (2 * special.gammaincinv(freedom / 2, risk)))

"""Improve a basis of common eigenvectors while every one of them stays a common eigenvector.

Each vector and its eigenvalues lie on a surface of their own, W_q (A_q - lambda_q I) v = 0. This
is L-BFGS along those surfaces: step in the tangent space, then return by Newton's method. The
work is done in the coordinates of the basis itself, where a step of 0.1 is small however badly
the basis is conditioned, and a residual is an off-diagonal entry of the closed loop.
"""

from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg

from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.family import AnyArray, Family, transposed
from rectify_ros.synthesis.nominal.eigenvectors import Eigenvectors, into_disc, lengths
from rectify_ros.synthesis.nominal.objective import Objective, ringing

_MEMORY = 12
_UPPER = np.tri(_MEMORY).T


@dataclass(frozen=True, eq=False)
class Rectification:
    """Eigenvectors, and the family in the coordinates of their basis."""

    family: Family
    eigenvectors: Eigenvectors
    cost: float = np.inf
    settled: bool = False
    """Whether the last refinement ran out of progress rather than of steps."""

    @staticmethod
    def of(family: Family, found: Eigenvectors) -> "Rectification":
        return Rectification(family.in_basis(found.basis()), found.in_own_basis())

    def seen_from(self, family: Family) -> Eigenvectors:
        """Return the eigenvectors in the coordinates of `family`."""
        found = self.eigenvectors
        change = np.linalg.solve(family.state_metric, self.family.state_metric)
        return Eigenvectors(found.vectors @ change.T, found.values, found.pair)

    @cached_property
    def loop(self) -> Loop:
        """The closed loops, under the gains that give the eigenvectors their eigenvalues."""
        return Loop(self.family, self.family.gains_for(self.eigenvectors.blocks()))

    def coupling(self) -> float:
        """Return the largest entry by which a closed loop misses its block-diagonal form."""
        return float(np.abs(self.loop.nominal - self.eigenvectors.blocks()).max())

    def candidate(self) -> Candidate:
        return self.loop.candidate("rectify", self.coupling())


class _Surface:
    """The constraints and the cost as functions of one real row per eigenvector.

    A row is [v, z], each complex number as two reals. The eigenvalues are
    lambda = radius 2 z / (1 + |z|^2), which covers the disc and needs no bounds.
    """

    def __init__(self, start: Rectification, objective: Objective, radius: float | None) -> None:
        self.family, self.found, self.objective = start.family, start.eigenvectors, objective
        self.radius = radius
        self.n = self.family.state_size
        self.dtype = self.found.vectors.dtype
        self.columns = self.found.columns()
        both = np.array([self.family.W, self.family.WA], dtype=self.dtype)
        self.rows = transposed(both.reshape(2, -1, self.n))

    def start(self) -> AnyArray:
        z = np.zeros_like(self.found.values)
        if self.radius is not None:
            # On the circle z has no pull on lambda, and could never leave it.
            inside = 3e-3 * (1 - self.radius) * (self.family.freedom > 0)
            w = into_disc(self.found.values / self.radius, 1 - inside)
            z = w / (1 + np.sqrt(np.maximum(1 - np.abs(w) ** 2, 0)))
        return np.ascontiguousarray(np.hstack([self.found.vectors, z])).view(float)

    def unpack(self, x: AnyArray) -> tuple[AnyArray, AnyArray]:
        row = x.view(self.dtype)
        z = row[:, self.n :]
        if self.radius is None:
            return row[:, : self.n], self.found.values
        return row[:, : self.n], 2 * self.radius * z / (1 + (z * z.conj()).real)

    def _slopes(self, x: AnyArray) -> tuple[AnyArray, AnyArray]:
        """Return a and b of d lambda = a dz + b conj(dz)."""
        z = x.view(self.dtype)[:, self.n :]
        a = 2 * (self.radius or 0.0) / (1 + (z * z.conj()).real) ** 2
        return a, -a * z * z

    def residual(self, x: AnyArray) -> AnyArray:
        vectors, values = self.unpack(x)
        Wv, WAv = (vectors @ self.rows).reshape(2, *values.shape, -1)
        return (WAv - values[..., None] * Wv).reshape(len(x), -1).view(float)

    def jacobian(self, x: AnyArray) -> AnyArray:
        vectors, values = self.unpack(x)
        W, n = self.family.W, self.n
        modes = np.arange(len(W))
        Wv = W @ vectors.T
        a, b = (slope.T[:, None] for slope in self._slopes(x))
        J = np.zeros((len(x), *W.shape[:2], n + len(W)), dtype=self.dtype)
        J[..., :n] = self.family.WA - values[..., None, None] * W
        J[:, modes, :, n + modes] = transposed(-Wv * (a + b))
        if self.dtype == float:
            return J.reshape(len(x), -1, x.shape[1])
        turned = 1j * J
        turned[:, modes, :, n + modes] = transposed(-1j * Wv * (a - b))
        real = np.empty((*J.shape[:3], 2, J.shape[3], 2))
        for k, part in enumerate((J, turned)):
            real[..., 0, :, k], real[..., 1, :, k] = part.real, part.imag
        return real.reshape(len(x), -1, x.shape[1])

    def cost(self, x: AnyArray) -> tuple[float, AnyArray]:
        vectors, values = self.unpack(x)
        family, columns = self.family, self.columns
        V = (vectors.T @ columns).real
        inverse = np.linalg.inv(V)
        loops = ((vectors.T * values.T[:, None]) @ columns).real @ inverse
        value, by_V = self.objective.conditioning(V)
        extra, by_F = self.objective.gains(family.gains_for(loops))
        by_image = transposed(family.B_inverse) @ by_F @ inverse.T
        by_V = by_V - (transposed(loops) @ by_image).sum(axis=0)
        by_image = columns.conj() @ transposed(by_image)
        by_vector = columns.conj() @ by_V.T + (values.T.conj()[..., None] * by_image).sum(axis=0)
        alternation, by_value = ringing(values)
        by_value = by_value + (by_image * vectors.conj()).sum(axis=-1).T
        a, b = self._slopes(x)
        gradient = np.concatenate([by_vector, a * by_value + b * by_value.conj()], axis=1)
        return value + extra + alternation, np.ascontiguousarray(gradient).view(float)


def _apply(matrices: AnyArray, rows: AnyArray) -> AnyArray:
    return (matrices @ rows[..., None])[..., 0]


def _inverse(J: AnyArray, damping: float) -> AnyArray:
    """Return damped pseudo-inverses: a constraint weaker than `damping` is left to the noise."""
    Jt = transposed(J)
    if J.shape[1] <= J.shape[2]:
        return Jt @ np.linalg.inv(J @ Jt + damping**2 * np.eye(J.shape[1]))
    return np.linalg.solve(Jt @ J + damping**2 * np.eye(J.shape[2]), Jt)


def _direction(gradient: AnyArray, history: deque) -> AnyArray:
    """The step of L-BFGS, in the compact form of Byrd, Nocedal and Schnabel."""
    if not history:
        return -gradient
    g, (S, Y) = gradient.ravel(), np.array(history).swapaxes(0, 1)
    products = S @ Y.T
    inverse = scipy.linalg.lapack.dtrtri(products * _UPPER[: len(S), : len(S)])[0]
    weights = inverse @ (S @ g)
    rest = (g - weights @ Y) * (products[-1, -1] / (Y[-1] @ Y[-1]))
    return -(rest + (products.diagonal() * weights - Y @ rest) @ inverse @ S).reshape(
        gradient.shape
    )


def refine(
    start: Rectification,
    objective: Objective,
    radius: float | None,
    steps: int,
    tolerance: float = 1e-4,
) -> Rectification:
    """Take up to `steps` steps downhill, and stop once a step gains less than `tolerance`.

    With `radius` None the eigenvalues stay as they are.
    """
    surface = _Surface(start, objective.on(start.family), radius)
    pace = max(np.abs(start.eigenvectors.values - 1).max(axis=1).min(), 1e-6)
    # Modes that share a constraint state it twice, and round-off makes the two copies differ.
    # Holding both exactly would take away freedom that the true plant has.
    accuracy = min(float(start.loop.doubt.max()), 1e-4 * pace)
    damping = max(30 * accuracy, 1e-6 * pace)
    x = _restore(surface, surface.start(), damping)
    allowed = np.maximum(2 * lengths(surface.residual(x)), max(3 * accuracy, 1e-5 * pace))
    value, gradient = surface.cost(x)
    history: deque = deque(maxlen=_MEMORY)
    reach, boost, previous, values = 0.3, 1.0, None, [value]
    for _ in range(steps):
        J = surface.jacobian(x)
        inverse = _inverse(J, damping)
        tangent = gradient - _apply(inverse, _apply(J, gradient))
        if previous is not None:
            s, y = (x - previous[0]).ravel(), (tangent - previous[1]).ravel()
            if s @ y > 1e-8 * np.sqrt((s @ s) * (y @ y)):
                history.append(np.array([s, y]))
            # A slope that hardly eased over the last step asks for a longer one.
            boost = 3 * boost if s @ y < -0.1 * (s @ previous[1].ravel()) else 1.0
        previous = x, tangent
        d = _direction(tangent, history)
        d -= _apply(inverse, _apply(J, d))
        slope = np.vdot(d, tangent)
        if slope > -1e-9:
            break
        length = min(boost, reach / lengths(d).max())
        for _ in range(8):
            trial = _return(surface, x + length * d, inverse, allowed, damping)
            if trial is not None:
                new_value, new_gradient = surface.cost(trial)
                if new_value <= value + 1e-4 * length * slope:
                    break
            length *= 0.3
        else:
            if not history:
                break
            history.clear()
            previous = None
            continue
        reach = min(0.5, max(3 * length * lengths(d).max(), 0.5 * reach))
        x, value, gradient = trial, new_value, new_gradient
        values.append(value)
        if len(values) > 5 and values[-6] - value < 5 * tolerance:
            break
    x = _restore(surface, x, damping)
    if accuracy > 1e-7 * pace:
        # Where no constraint is stated twice, an exact solution is close by after all.
        exact = _restore(surface, x, 1e-6 * pace)
        x = np.where((lengths(exact - x) < 1e-2)[:, None], exact, x)
    vectors, eigenvalues = surface.unpack(x)
    found = Eigenvectors(vectors, eigenvalues, start.eigenvectors.pair)
    settled = len(values) < steps or values[0] - value < steps * tolerance
    return replace(Rectification.of(start.family, found), cost=value, settled=settled)


def _return(
    surface: _Surface, x: AnyArray, inverse: AnyArray, allowed: AnyArray, damping: float
) -> AnyArray | None:
    """Bring a trial point back to the surface, with the old Jacobian for as long as it serves."""
    last = np.inf
    fresh = 0
    for _ in range(10):
        residual = surface.residual(x)
        worst = (lengths(residual) / allowed).max()
        if worst <= 1:
            return x - _apply(inverse, residual)
        if worst > 0.2 * last:
            fresh += 1
            if fresh > 3 or worst > 10 * last:
                break
            inverse = _inverse(surface.jacobian(x), damping)
        x, last = x - _apply(inverse, residual), worst
    return None


def _restore(surface: _Surface, x: AnyArray, damping: float) -> AnyArray:
    """Newton's method to full accuracy; a row moves only where that lowers its residual."""
    residual = surface.residual(x)
    for _ in range(12):
        error = lengths(residual)
        if error.max() < 1e-13:
            break
        trial = x - _apply(_inverse(surface.jacobian(x), damping), residual)
        after = surface.residual(trial)
        better = (lengths(after) < error)[:, None]
        x, residual = np.where(better, trial, x), np.where(better, after, residual)
        if np.all(lengths(residual) > 0.7 * error - 1e-13):
            break
    return x

"""The linear-quadratic regulator of each mode alone: the least cost that any gain can have."""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.synthesis.family import transposed


def regulators(A: Array, B: Array, stage: Array) -> Array | None:
    """Return the optimal gain of each plant in a stack; None if one cannot be stabilised.

    `stage` weighs [z; u]. The Riccati equation is solved by doubling, because scipy's solver gives
    up on the many zero eigenvalues of a model with past samples.
    """
    n = A.shape[1]
    Q, S, R = stage[..., :n, :n], stage[..., n:, :n], stage[..., n:, n:]
    with np.errstate(all="ignore"):
        try:
            cross = np.linalg.solve(R, S)
            M, G = A - B @ cross, B @ np.linalg.inv(R) @ transposed(B)
            # The trace of weight on every state makes a hidden unstable pole count.
            P = Q - transposed(S) @ cross + np.zeros_like(A) + 1e-12 * np.abs(Q).max() * np.eye(n)
            for _ in range(40):
                solved = np.linalg.solve(np.eye(n) + G @ P, np.concatenate([M, G], axis=2))
                P = P + transposed(M) @ P @ solved[..., :n]
                M, G = M @ solved[..., :n], G + M @ solved[..., n:] @ transposed(M)
                P, G = (P + transposed(P)) / 2, (G + transposed(G)) / 2
                if np.abs(M).max() < 1e-10:
                    BP = transposed(B) @ P
                    return np.asarray(-np.linalg.solve(R + BP @ B, BP @ A + S))
        except np.linalg.LinAlgError:
            pass
    return None

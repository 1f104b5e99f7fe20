import numpy as np
import pytest

from rectify_ros.synthesis.nominal.eigenvectors import Eigenvectors
from rectify_ros.synthesis.nominal.exchange import exchanged

N = 6


def rows(parts, pairs):
    """The first rows of `parts` make pairs, two by two."""
    vectors = np.vstack([parts[:pairs] + 1j * parts[pairs : 2 * pairs], parts[2 * pairs :]])
    pair = np.arange(len(vectors)) < pairs
    return Eigenvectors(vectors, np.zeros((len(vectors), 1)), pair).take(np.arange(len(pair)))


@pytest.mark.parametrize(("first", "hidden"), [(0, 0), (0, 2), (2, 0), (3, 1), (3, 3)])
def test_an_orthogonal_basis_is_picked_out_whatever_its_number_of_pairs(first, hidden):
    rng = np.random.default_rng(0)
    metric, flat = np.diag(np.arange(1.0, N + 1)), np.geomspace(1, 0.03, N)
    start = rows(rng.standard_normal((N, N)) * flat, first)
    good = rows(np.linalg.qr(rng.standard_normal((N, N)))[0] @ np.linalg.inv(metric), hidden)
    known = rows(rng.standard_normal((60, N)) * flat, 5 * (first + hidden)).join(good)
    bases = exchanged(start, known, np.ones(len(start) + len(known)), metric, rng)
    assert all(basis.span == N for basis in bases)
    assert bases[0].pair.sum() == hidden
    assert np.linalg.cond(metric @ bases[0].basis()) < 1.5

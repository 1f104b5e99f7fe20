"""The cheapest sequence of modes, given each row's cost in each mode and a price for a switch."""

import numpy as np

from rectify_ros.arrays import Array

_CHUNK, _LEAD = 64, 32


def regrets(costs: Array, price: float, *, exact: bool = False) -> Array:
    """Return for each row and mode what the best sequence through it costs beyond the best of all.

    So the modes of the best sequence have zero, and the second least says how sure each is. Unless
    `exact`, short chunks are solved side by side, each with a look at the rows around it.
    """
    count, modes = costs.shape
    if exact or count <= _CHUNK:
        return _solved(costs[:, :, None], price)[:, :, 0]
    chunks = -(-count // _CHUNK)
    padded = np.pad(costs, ((_LEAD, chunks * _CHUNK - count + _LEAD), (0, 0)))
    places = np.arange(_CHUNK + 2 * _LEAD)[:, None] + _CHUNK * np.arange(chunks)
    solved = _solved(np.ascontiguousarray(padded[places].swapaxes(1, 2)), price)[_LEAD:-_LEAD]
    return solved.transpose(2, 0, 1).reshape(-1, modes)[:count]


def _solved(costs: Array, price: float) -> Array:
    """Run Viterbi's recursion from both ends of each chain; the axes are row, mode and chain."""
    both = np.concatenate([costs, costs[::-1]], axis=2)
    carried = np.zeros_like(both)
    for before, row, after in zip(carried, both, carried[1:], strict=False):
        total = before + row
        total -= np.minimum.reduce(total)
        np.minimum(total, price, out=after)
    forward, backward = np.split(carried, 2, axis=2)
    total = costs + forward + backward[::-1]
    return np.asarray(total - total.min(axis=1, keepdims=True))

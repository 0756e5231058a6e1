"""Dividing points into compact blocks."""

import numpy as np

from gp_sensing.arrays import Array


def halve(X: Array, rows: Array) -> tuple[Array, Array]:
    """The rows on either side of the median of their widest axis."""
    points = X[rows]
    order = np.argpartition(points[:, np.ptp(points, axis=0).argmax()], len(rows) // 2)
    return rows[order[: len(rows) // 2]], rows[order[len(rows) // 2 :]]


def median_blocks(X: Array, size: int) -> list[Array]:
    """The rows of each leaf of a k-d tree whose leaves hold at most `size`."""
    blocks, waiting = [], [np.arange(len(X))]
    while waiting:
        rows = waiting.pop()
        if len(rows) <= size:
            blocks.append(rows)
        else:
            waiting.extend(halve(X, rows))
    return blocks

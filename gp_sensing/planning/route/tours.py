"""The order of a route's stops."""

import numpy as np

from gp_sensing.arrays import Array


def shortened(distances: Array) -> Array:
    """An order of the nodes that 2-opt and moves of one node cannot shorten.

    It starts from their given order. The first and the last stay in place.
    """
    order = np.arange(len(distances))
    least = -1e-9 * distances.max()
    while len(order) > 3:
        D = distances[np.ix_(order, order)]
        legs = D.diagonal(1)
        # Legs i and j give way to (i, j) and (i + 1, j + 1), and what lies between is reversed.
        reverse = np.triu(D[:-1, :-1] + D[1:, 1:] - legs[:, None] - legs, 2)
        # Node i + 1 moves into leg j.
        saved = legs[:-1] + legs[1:] - D.diagonal(2)
        move = D[1:-1, :-1] + D[1:-1, 1:] - legs - saved[:, None]
        nodes = np.arange(len(move))
        move[nodes, nodes] = move[nodes, nodes + 1] = 0
        if min(reverse.min(), move.min()) >= least:
            break
        if reverse.min() <= move.min():
            i, j = divmod(int(reverse.argmin()), len(legs))
            order[i + 1 : j + 1] = order[j:i:-1]
        else:
            i, j = divmod(int(move.argmin()), len(legs))
            order = np.insert(np.delete(order, i + 1), j + (j <= i), order[i + 1])
    return order

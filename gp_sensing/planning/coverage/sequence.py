"""The order and the direction in which to drive lanes, so that little is driven between them.

This is the rural postman's problem. Each lane's end is linked to one other, and Lin and Kernighan's
exchanges shorten the links. Node 0 is the start, the last node is the finish, and nodes 2k + 1 and
2k + 2 are the ends of lane k.
"""

from collections import deque

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone

NEAR = 16  # ends that each end is joined to, in the graph that estimates the ways between them
BREADTHS = 8, 5, 4, 3, 2  # the nearest ends that are tried at each further step of an exchange
EXACT = 64  # ends, up to which the ways between them are exact


def sequenced(
    zone: Zone, paths: list[Array], ends: Array, start: Array, home: Array | None
) -> list[Array]:
    """The paths as they are to be driven, from `start` and then to `home` if any.

    `ends` (k, 2, 2) are where each is entered and left.
    """
    points = np.vstack([start, ends.reshape(-1, 2), start if home is None else home])
    distances = _distances(zone, points)
    if home is None:
        distances[-1] = distances[:, -1] = 0
    entries = Tour(distances).improved()[1:-1:2] - 1
    paths = [paths[k // 2][:: -1 if k % 2 else 1] for k in entries]
    for k, path in enumerate(paths):
        if len(path) > 2 and (path[0] == path[-1]).all():  # a lap may begin at any corner
            after = paths[k + 1][0] if k + 1 < len(paths) else home
            around = [paths[k - 1][-1] if k else start, *[after] * (after is not None)]
            first = zone.distances(np.array(around), path).sum(axis=0).argmin()
            paths[k] = np.vstack([path[first:-1], path[: first + 1]])
    return paths


def _distances(zone: Zone, points: Array) -> Array:
    """Among many ends on a concave shore, the ways are through near ends and along lanes."""
    count = len(points)
    if count <= EXACT or zone.all_in_sight:
        return zone.distances(points, points)
    near = KDTree(points).query(points, NEAR + 1)[1][:, 1:]
    pairs = np.column_stack([np.arange(count).repeat(NEAR), near.ravel()])
    pairs = np.unique(np.sort(np.vstack([pairs, np.arange(1, count - 1).reshape(-1, 2)])), axis=0)
    A, B = points[pairs.T]
    lengths, clear = np.hypot(*(A - B).T) + 1e-9, zone.clear(A, B)
    graph = csr_matrix((lengths[clear], pairs[clear].T), (count, count))
    hubs = np.union1d(np.unique(connected_components(graph)[1], return_index=True)[1], [count - 1])
    graph = graph.tolil()
    graph[hubs] = zone.distances(points[hubs], points) + 1e-9
    graph, found = graph.tocsr(), np.empty((count, count), np.float32)
    for rows in np.array_split(np.arange(count), count // 256 + 1):
        found[rows] = dijkstra(graph, directed=False, indices=rows)
    return found


class Tour:
    """The nodes in order. Those at places 2k and 2k + 1 are linked."""

    def __init__(self, distances: Array) -> None:
        self._distance, count = distances.item, len(distances)
        self._least = 1e-6 * float(distances.max())
        most = min(BREADTHS[0] + 2, count)
        near = [np.argpartition(row, most - 1)[:most] for row in distances]
        self._near = [
            [k for k in own[distances[node, own].argsort()].tolist() if k not in (node, twin)]
            for node, (own, twin) in enumerate(zip(near, self._twins(count), strict=True))
        ]
        order, left = [0], np.arange(1, count - 1)
        while len(left):  # the nearest lane first
            entry = int(distances[order[-1], left].argmin())
            order += [left[entry], left[entry ^ 1]]
            left = np.delete(left, [entry, entry ^ 1])
        self._take(np.array([*order, count - 1]))

    @staticmethod
    def _twins(count: int) -> list[int]:
        return [(((node - 1) ^ 1) + 1) % count for node in range(count)]

    def _take(self, order: Array) -> None:
        self._order, place = order, np.argsort(order)
        self._place, self._link = place.tolist(), order[place ^ 1].tolist()

    def improved(self) -> Array:
        """The order, once no exchange of a few links shortens it."""
        better = True
        while better:
            waiting, better = deque(range(len(self._order))), False
            while waiting:
                node = waiting.popleft()
                chain = [node, self._link[node]]
                if self._exchange(chain, self._distance(*chain)):
                    waiting.extend(chain)
                    better = True
        return self._order

    def _exchange(self, chain: list[int], gain: float) -> bool:
        """Each pair of the chain is a link to undo, and each pair between those one to make."""
        distance, last, depth = self._distance, chain[-1], len(chain) // 2
        for entry in self._near[last][: BREADTHS[depth - 1]]:
            if (left := gain - distance(last, entry)) <= self._least:
                break
            if entry not in chain:
                chain += entry, (freed := self._link[entry])
                left += distance(entry, freed)
                if left - distance(freed, chain[0]) > self._least and self._relinked(chain):
                    return True
                if depth < len(BREADTHS) and self._exchange(chain, left):
                    return True
                del chain[-2:]
        return False

    def _relinked(self, chain: list[int]) -> bool:
        """Make the exchange, if that leaves one tour and no separate loop."""
        places = [self._place[node] for node in (*chain[1:], chain[0])]
        linked = {a: places[k ^ 1] for k, a in enumerate(places)}
        ends = [0, *sorted(places), len(self._order) - 1]
        far = {ends[k]: ends[k ^ 1] for k in range(len(ends))}
        stretches = [(0, far[0])]
        while (last := stretches[-1][1]) != ends[-1]:
            stretches.append((linked[last], far[linked[last]]))
        if 2 * len(stretches) < len(ends):
            return False
        rows = (np.arange(a, b + 1) if a <= b else np.arange(a, b - 1, -1) for a, b in stretches)
        self._take(self._order[np.concatenate([*rows])])
        return True

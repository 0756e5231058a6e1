"""Made-up lakes, with bays and islands."""

import numpy as np
import shapely


def lake(seed, corners=600, islands=4):
    """About 1 km across."""
    rng, turn = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, corners, endpoint=False)
    waves = sum(np.sin(k * turn + rng.uniform(0, 7)) / k**0.8 for k in range(2, 30))
    radius = 400 * np.exp(0.35 * waves)
    water = shapely.Polygon((radius * [np.cos(turn), np.sin(turn)]).T)
    for place in rng.uniform(-250, 250, (islands, 2)):
        water -= shapely.Point(place).buffer(rng.uniform(10, 50), 2)
    return max(shapely.get_parts(water), key=lambda part: part.area)

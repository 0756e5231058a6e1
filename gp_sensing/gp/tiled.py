"""Predictions from a pool of any size, at a cost that is linear in it."""

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.gp.model import Prediction, Prior
from gp_sensing.gp.partition import Tree
from gp_sensing.gp.pooling import Pool, PooledGP

MOST_EXACT = 700
TILE, WITH_HALO = 80, 240  # support points


def predict_pooled(prior: Prior, pool: Pool, X: Array) -> Prediction:
    """The exact GP. For a large pool, that of each tile and the support points around it."""
    if len(pool) <= MOST_EXACT:
        return PooledGP(prior, pool).predict(X)
    support, at = (prior.kernel.isotropic(each - pool.points[0]) for each in (pool.points, X))
    tree, result = Tree(support, len(pool) // TILE), np.empty((3, len(X)))
    nearest = KDTree(support)
    for own, rows in zip(tree.blocks, tree.assign(at), strict=True):
        if len(rows):
            seeds = np.vstack([support[own], at[rows[:: len(rows) // 16 + 1]]])
            gaps, found = nearest.query(seeds, 32)
            found = found.ravel()[np.argsort(gaps, axis=None, kind="stable")]
            near = found[np.sort(np.unique(found, return_index=True)[1])][:WITH_HALO]
            result[:, rows] = PooledGP(prior, pool[near]).predict(X[rows])
    return Prediction(*result)

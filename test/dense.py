"""The papers' equations as written, with explicit inverses. Each returns (mean, variance)."""

import numpy as np
from numpy.linalg import inv


def sample_problem(seed, n, d=2, side=10):
    rng = np.random.default_rng(seed)
    X = rng.uniform(0, side, (n, d))
    return (
        X,
        3 + np.sin(X).sum(axis=1) + 0.1 * rng.standard_normal(n),
        rng.uniform(0, side, (15, d)),
    )


def gaussian(prior, train, cross, y, T):
    weights = cross @ inv(train)
    variance = prior.kernel.diagonal(T) - np.diag(weights @ cross.T)
    return prior.mean + weights @ (y - prior.mean), variance


def exact(prior, X, y, T):
    k = prior.kernel
    return gaussian(prior, k(X, X) + prior.noise_std**2 * np.eye(len(X)), k(T, X), y, T)


def pitc(prior, S, X, y, blocks, T, test_blocks=None):
    """Low et al., Eq. 2. A test point that is given a block sees that block exactly: PIC."""
    k = prior.kernel

    def covariance(A, B, same):
        return np.where(same, k(A, B), k(A, S) @ inv(k(S, S)) @ k(S, B))

    train = covariance(X, X, np.equal.outer(blocks, blocks)) + prior.noise_std**2 * np.eye(len(X))
    same = False if test_blocks is None else np.equal.outer(test_blocks, blocks)
    return gaussian(prior, train, covariance(T, X, same), y, T)

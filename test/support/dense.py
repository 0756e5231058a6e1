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


def lma(prior, S, X, y, T, blocks, test_blocks, B):
    """Low, Yu, Chen and Jaillet, Eq. 1-4."""
    k, n, V = prior.kernel, len(X), np.vstack([X, T])
    Q = k(V, S) @ inv(k(S, S)) @ k(S, V)
    R = k(V, V) - Q + prior.noise_std**2 * np.diag(np.arange(len(V)) < n)
    parts = [np.append(d, n + u) for d, u in zip(blocks, test_blocks, strict=True)]
    approximate = np.zeros_like(R)
    for apart in range(len(parts)):
        for m in range(len(parts) - apart):
            rows, columns = parts[m], parts[m + apart]
            block = R[np.ix_(rows, columns)]
            if apart > B:
                D = np.concatenate(blocks[m + 1 : m + 1 + B])
                block = R[np.ix_(rows, D)] @ inv(R[np.ix_(D, D)]) @ approximate[np.ix_(D, columns)]
            approximate[np.ix_(rows, columns)], approximate[np.ix_(columns, rows)] = block, block.T
    return gaussian(prior, (Q + approximate)[:n, :n], (Q + approximate)[n:, :n], y, T)


def draw(prior, X, outputs=1, seed=0):
    noise = np.random.default_rng(seed).standard_normal((len(X), outputs))
    return prior.mean + np.linalg.cholesky(prior.noisy_covariance(X)) @ noise

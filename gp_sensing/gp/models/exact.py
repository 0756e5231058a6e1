"""The exact Gaussian process."""

from gp_sensing.arrays import Array
from gp_sensing.gp.linalg import cholesky, column_norms, solve_lower, times_upper, whitener
from gp_sensing.gp.models.base import BatchGP, in_chunks


class ExactGP(BatchGP):
    """O(n^3) time and O(n^2) memory in the n samples."""

    def _fit(self) -> None:
        self._factor = cholesky(self._covariance())
        self._whitened = solve_lower(self._factor, self._residual)

    def _covariance(self) -> Array:
        return self.prior.noisy_covariance(self.X)

    def _posterior(self, X: Array) -> Array:
        inverse = whitener(self._factor) if len(X) > len(self.X) / 2 else None

        def chunk(points: Array) -> tuple[Array, Array]:
            K = self.prior.kernel(points, self.X)
            V = solve_lower(self._factor, K.T) if inverse is None else times_upper(K, inverse).T
            return self._whitened @ V, self.prior.kernel.diagonal(points) - column_norms(V)

        return in_chunks(chunk, X, len(self.X))

"""A model of other inputs, such as space and time, seen as a model of positions."""

from collections.abc import Callable

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.kernels.base import Kernel
from gp_sensing.gp.models.base import GaussianProcess
from gp_sensing.gp.prior import Prior

Inputs = Callable[[Array], Array]  # (n, 2) positions to (n, d) inputs


class MappedKernel(Kernel):
    """A kernel on the inputs that positions stand for."""

    def __init__(self, kernel: Kernel, inputs: Inputs) -> None:
        self.kernel, self.inputs = kernel, inputs

    def __call__(self, A: Array, B: Array) -> Array:
        return self.kernel(self.inputs(A), self.inputs(B))

    def diagonal(self, X: Array) -> Array:
        return self.kernel.diagonal(self.inputs(X))


class PositionView(GaussianProcess):
    """Presents `model` as a GP over positions, which `inputs` turns into the model's inputs.

    A `background` gives a mean and a variance at positions, which are added to the model's.
    """

    def __init__(
        self,
        model: GaussianProcess,
        inputs: Inputs,
        background: Callable[[Array], tuple[Array, Array]] | None = None,
    ) -> None:
        prior = model.prior
        super().__init__(Prior(MappedKernel(prior.kernel, inputs), prior.noise_std, prior.mean))
        self.model, self.inputs = model, inputs
        self._background = background or (lambda X: (np.zeros(1), np.zeros(1)))

    def later(self, seconds: float) -> "PositionView":
        """The same view, so much later. The model's last input must be time."""

        def inputs(points: Array) -> Array:
            X = self.inputs(points)
            return np.column_stack([X[:, :-1], X[:, -1] + seconds])

        return PositionView(self.model, inputs, self._background)

    def _condition(self, X: Array, residual: Array) -> None:
        self.model.condition(self.inputs(X), residual + self.prior.mean - self._background(X)[0])

    def _covariance(self, X: Array) -> Array:
        return self.model.covariance(self.inputs(X))

    def _predict(self, X: Array) -> Array:
        mean, variance, _ = self.model.predict(self.inputs(X))
        shift, doubt = self._background(X)
        return np.array([mean + shift - self.prior.mean, variance + doubt])

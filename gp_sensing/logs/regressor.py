"""The estimator of `map`, with the interface of scikit-learn's, which it does not need."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.models.base import as_points
from gp_sensing.logs.data_frames import Warned, as_file
from gp_sensing.logs.log import Log
from gp_sensing.logs.options import MapOptions

VALUE = "mapped_value"  # the name that y is given beside the columns of X


class FieldRegressor:
    """A regressor for `cross_val_score` and the like. It takes the options of `map_log`.

    The columns of a DataFrame are matched by name, and may be latitude and longitude. If some are
    not `inputs`, name those that are. The first two columns of a plain array are x and y.
    """

    _estimator_type = "regressor"

    def __init__(self, **options: Any) -> None:
        self._options = options

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return dict(self._options)

    def set_params(self, **options: Any) -> Self:
        self._options = self._options | options
        return self

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        table, values = _named(X), np.asarray(y, dtype=float)
        if values.shape != (len(table),):
            raise InputError(
                f"{len(table)} rows need values of shape ({len(table)},), not {values.shape}"
            )
        options = {"inputs": list(map(str, table.columns))} | self._options | {"values": VALUE}
        with as_file(table.assign(**{VALUE: values}), options) as (paths, given):
            self.log_ = log = Log.read(paths, MapOptions.of(given), Warned())
        self.channels_ = log.estimator.fit(log.readings, log.samples.channels)
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Array | tuple[Array, Array]:
        """The means, and with `return_std`, the stds of new measurements too."""
        if not hasattr(self, "log_"):
            raise InputError("call fit before predict")
        with as_file(_named(X), {}) as ((path,), _):
            found = self.log_.predict(self.channels_, self.log_.points_in(path, Warned()))
        mean, std = found[f"{VALUE}_mean"], found[f"{VALUE}_std"]
        return (mean, std) if return_std else mean

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        """The coefficient of determination, R²."""
        values = np.asarray(y, dtype=float)
        return float(1 - np.mean((np.asarray(self.predict(X)) - values) ** 2) / values.var())

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import RegressorTags, Tags, TargetTags  # only it calls this

        return Tags("regressor", TargetTags(required=True), regressor_tags=RegressorTags())

    def __repr__(self) -> str:
        return f"FieldRegressor({', '.join(f'{k}={v!r:.40}' for k, v in self._options.items())})"


def _named(X: Any) -> pd.DataFrame:
    if isinstance(X, pd.DataFrame) and all(isinstance(name, str) for name in X.columns):
        return X.reset_index(drop=True)
    count = (points := as_points(X)).shape[1]
    return pd.DataFrame(
        points, columns=["x", "y", *(f"input_{k}" for k in range(3, count + 1))][:count]
    )

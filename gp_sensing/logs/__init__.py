"""From a log to what a client is handed: all that `gp-sensing map` and `change` do."""

from gp_sensing.logs.log_map import LogMap, map_log
from gp_sensing.logs.regressor import FieldRegressor

__all__ = ["FieldRegressor", "LogMap", "map_log"]

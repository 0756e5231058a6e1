"""The localizer's settings. Mission files and node parameters both take these names."""

from collections import ChainMap
from dataclasses import dataclass
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.kernels.stationary import KERNELS
from gp_sensing.settings import Settings, choice, setting

METHODS = ("graph", "nngp", "gosgp", "sod_truncate", "sod_even", "full_gp", "pitc", "sample_path")


@dataclass(frozen=True, kw_only=True)
class LocalizerSettings(Settings):
    """The settings of the particle filter, its motion model and the maps that it learns."""

    method: str = choice(METHODS, "With no map: graph, nngp, the paper's gosgp, or a baseline.")
    max_particles: int = setting(0, "0 means 1,000, or with a known map 30,000.", 0, 200_000)
    min_particles: int = setting(1000, "The fewest while tracking in a known map.", 1, 200_000)
    sensor_x: float = setting(
        0.0, "Metres from the robot's centre forward to its sensor.", -100, 100
    )
    sensor_y: float = setting(0.0, "Metres from the robot's centre left to its sensor.", -100, 100)
    update_min_d: float = setting(0.05, "Metres driven before the filter updates.")
    update_min_a: float = setting(0.2, "Radians turned before the filter updates.")
    alpha1: float = setting(1e-3, "Heading variance from turning, rad^2 a radian.")
    alpha2: float = setting(1e-3, "Heading variance from driving, rad^2 a metre.")
    alpha3: float = setting(5e-4, "Position variance from driving, m^2 a metre.")
    alpha4: float = setting(1e-5, "Position variance from turning, m^2 a radian.")
    heading_bias_std: float = setting(0.02, "Likely size of steady heading drift, rad a metre.")
    wheel_scale_std: float = setting(
        0.01, "Likely error of the wheels' scale, in a known map.", 0, 1
    )
    gyro_bias_std: float = setting(0.003, "Likely size of steady heading drift, rad a second.")
    turn_scale_std: float = setting(0.01, "Likely share by which the odometry misjudges turns.")
    kernel: str = choice(
        ChainMap[str, Any](KERNELS, {"auto": None}), "The kernel of the learned maps."
    )
    lengthscale: float = setting(0.0, "The field's length scale in metres; 0 learns it.")
    noise_std: float = setting(0.0, "Sensor noise in the readings' units; 0 learns it.")
    support_spacing: float = setting(0.0, "Metres between support points; 0 derives it.")
    stride: float = setting(0.0, "Metres between the readings that nngp keeps; 0 derives it.")
    tau: int = setting(10, "Readings in one GOSGP slice.", 1, 200)

    @property
    def mount(self) -> Array:
        """The sensor's pose on the robot."""
        return np.array([self.sensor_x, self.sensor_y, 0.0])

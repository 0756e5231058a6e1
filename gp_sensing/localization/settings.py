"""The localizer's settings. Mission files and node parameters both take these names."""

from collections import ChainMap
from dataclasses import dataclass
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.kernels.stationary import KERNELS
from gp_sensing.settings import Settings, choice, setting, switch

# "graph" is an earlier name of the default.
METHODS = ("gosgp", "nngp", "sod_truncate", "sod_even", "full_gp", "pitc", "sample_path", "graph")


@dataclass(frozen=True, kw_only=True)
class LocalizerSettings(Settings):
    """The settings of the particle filter, its motion model and the maps that it learns."""

    method: str = choice(METHODS, "With no map, each particle's own: gosgp, nngp, or a baseline.")
    rejuvenate: bool = switch(True, "Whether half the particles take the smoothed path at times.")
    check_odometry: bool = switch(
        True, "Whether to follow the odometry until it is shown to drift."
    )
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
    wheel_scale_std: float = setting(0.01, "Likely error of the wheels' scale.", 0, 1)
    gyro_bias_std: float = setting(0.003, "Likely size of steady heading drift, rad a second.")
    turn_scale_std: float = setting(0.01, "Likely share by which the odometry misjudges turns.")
    current_std: float = setting(0.003, "Likely speed of a current that carries the robot, m/s.")
    crab_std: float = setting(0.05, "Likely angle between heading and travel, in radians.", 0, 1)
    odometry_doubt: float = setting(1.0, "How unsure all these sizes are; 0 trusts them.", 0, 2)
    kernel: str = choice(
        ChainMap[str, Any](KERNELS, {"auto": None}), "The kernel of the learned maps."
    )
    lengthscale: float = setting(0.0, "The field's length scale in metres; 0 learns it.")
    noise_std: float = setting(0.0, "Sensor noise in the readings' units; 0 learns it.")
    support_spacing: float = setting(0.0, "Metres between support points; 0 derives it.")
    stride: float = setting(0.0, "Metres between the samples of a learned map; 0 derives it.")
    tau: int = setting(4, "Samples in one GOSGP slice.", 1, 200)

    @property
    def mount(self) -> Array:
        """The sensor's pose on the robot."""
        return np.array([self.sensor_x, self.sensor_y, 0.0])


# A mission states its odometry's errors. They need no check, and no others are supposed. Its lanes
# only cross, which leaves several paths likely, and rejuvenation would favour one too soon.
STATED_ODOMETRY = LocalizerSettings(
    rejuvenate=False,
    check_odometry=False,
    gyro_bias_std=0,
    turn_scale_std=0,
    current_std=0,
    crab_std=0,
    odometry_doubt=0.2,
)

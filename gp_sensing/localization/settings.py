"""The localizer's settings. Mission files and node parameters both take these names."""

from dataclasses import dataclass

from gp_sensing.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class LocalizerSettings(Settings):
    max_particles: int = setting(800, "Number of particles.", 1, 100_000)
    update_min_d: float = setting(0.05, "Metres driven before the filter updates.")
    update_min_a: float = setting(0.2, "Radians turned before the filter updates.")
    alpha1: float = setting(1e-3, "Heading variance from turning, rad^2 a radian.")
    alpha2: float = setting(1e-3, "Heading variance from driving, rad^2 a metre.")
    alpha3: float = setting(5e-4, "Position variance from driving, m^2 a metre.")
    alpha4: float = setting(1e-5, "Position variance from turning, m^2 a radian.")
    heading_bias_std: float = setting(0.02, "Likely size of steady heading drift, rad a metre.")
    lengthscale: float = setting(0.0, "The field's length scale in metres; 0 learns it.")
    noise_std: float = setting(0.0, "Sensor noise in the readings' units; 0 learns it.")
    support_spacing: float = setting(0.0, "Metres between support points; 0 derives it.")
    tau: int = setting(10, "Readings in one GOSGP slice.", 1, 200)

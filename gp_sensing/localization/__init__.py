"""GP-Localize: a particle filter whose observation model is a Gaussian process."""

from gp_sensing import released
from gp_sensing.geometry.poses import Estimate
from gp_sensing.localization.localizer import Localizer
from gp_sensing.localization.settings import LocalizerSettings

__all__ = ["Estimate", "Localizer", "LocalizerSettings"]

__getattr__ = released.lookup(__name__)

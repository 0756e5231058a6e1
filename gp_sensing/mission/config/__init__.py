"""The mission file, checked and with its defaults filled in."""

from gp_sensing import released

__getattr__ = released.lookup(__name__)

"""One robot's survey: its state machine, sampling, goals, budget and memory."""

from gp_sensing import released

__getattr__ = released.lookup(__name__)

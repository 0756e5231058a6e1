"""From samples to a map: cleaning them, choosing a model, and validating it."""

from gp_sensing.mapping.channels import choose_prior, fit

__all__ = ["choose_prior", "fit"]

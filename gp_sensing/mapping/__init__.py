"""From samples to a map: cleaning them, choosing a model, and validating it."""

"""Learning hyperparameters: one optimiser, and the objectives that it can maximise."""

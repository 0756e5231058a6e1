"""One robot's survey: its state machine, sampling, goals, budget and memory."""

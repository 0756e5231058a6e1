"""The logs of autopilots and of their ground stations."""

"""The best estimate of whole paths, in hindsight."""

"""`start_from`: the samples of earlier results and logs, for a new mission."""

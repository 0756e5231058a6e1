"""Where large models do their work: on threads, or on MPI ranks."""

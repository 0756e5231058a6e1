"""How many threads BLAS uses."""

import os


def use_one_blas_thread() -> None:
    """Call before NumPy is imported. Our matrices are small, and our processes share the cores."""
    for name in "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS":
        os.environ.setdefault(name, "1")

"""Keeping BLAS to one thread: on 5 x 5 matrices its workers only spin and steal the robot's cores."""

import os


def use_one_thread() -> None:
    """Call before NumPy is first imported."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"

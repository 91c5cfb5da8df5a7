"""Our matrices are small. BLAS's threads gain nothing on them, and spin for a long time when the cores are busy."""

import os

from threadpoolctl import threadpool_limits

ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def keep_blas_to_one_thread() -> None:
    """For good, in this process and those that it starts. A limit reaches only the libraries already loaded."""
    os.environ.update(ONE_BLAS_THREAD)
    threadpool_limits(1, "blas")

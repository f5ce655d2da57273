"""Linear algebra on one thread.

numpy and scipy each bring an OpenBLAS, whose threads spin while they wait. Work that goes back and forth
between the two, or between them and numba, has those threads fight for the cores.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import scipy.linalg  # noqa: F401  (only a library that is loaded can be limited)
from threadpoolctl import threadpool_limits


@contextmanager
def one_thread() -> Iterator[None]:
    """A context or a decorator. The limit holds for the whole process, and is lifted afterwards."""
    with threadpool_limits(1, "blas"):
        yield

"""A hint to the C library's allocator."""

import numpy as np


def keep_freed_memory() -> None:
    """Have glibc keep the arrays of one slot or trial for the next.

    Otherwise it hands them back to the kernel, and the page faults double the time of a sweep.
    Freeing one large block raises its threshold for that to the block's size.
    """
    np.empty(24 * 2**20, np.uint8)

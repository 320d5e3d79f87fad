"""Compiled code. This is the only package that imports Numba.

`@kernel` is `@numba.njit(cache=True, nogil=True)` with one more rule: a kernel allocates nothing.
It takes numbers, arrays and named tuples of those, and writes its results into arrays that it is
given. `@inner_kernel` is the same for a function that only other kernels call.

A step of an environment takes a few microseconds and touches some seventy arrays. At that size
Numba's own bookkeeping costs more than the work, so four shortcuts use its private parts:

- `no-counting` (kernels.py). Numba counts a reference to every array that is passed in a call, so
  that it can free it. Our kernels own no array, so counting is switched off.
- `packing` (packing.py). Numba converts each array of an argument at every call from Python. We
  convert an instance once, at its reset, and then pass one pointer.
- `lanes` (lanes.py). The compiler leaves a loop over 16 numbers as a loop. We emit one vector
  instruction for it.
- `quick-compile` (pipelines.py). Numba optimises a function again inside each of its callers. We
  optimise only the outermost kernel.

Each has a plain fallback with the same results. internals.py chooses between them, and
benchmarks/builds.py measures what each gains. cache.py keeps Numba's disk cache correct.
"""

from .by_type import by_type, implements, kernel_for
from .kernels import inlined_kernel, inner_kernel, kernel, switch
from .lanes import LANES, add_scaled, rows_of_lanes
from .packing import BoundKernel, Packed, PackedInstances, instance_at

__all__ = [
    "LANES",
    "BoundKernel",
    "Packed",
    "PackedInstances",
    "add_scaled",
    "by_type",
    "implements",
    "inlined_kernel",
    "inner_kernel",
    "instance_at",
    "kernel",
    "kernel_for",
    "rows_of_lanes",
    "switch",
]

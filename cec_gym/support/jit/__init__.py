"""The only package that imports Numba, and so all that depends on Numba's internals.

| Shortcut | Why | Without it |
|---|---|---|
| `kernels`: no reference counts | Counting every array of a tuple at every call costs more than a routing round | Kernels count |
| `shelves`: tuples kept unpacked, and passed as pointers | Unpacking an instance's arrays costs as much as its step, and passing them is slow to compile | One ordinary call per instance |
| `pipelines`: inner kernels are optimised once | Numba does it again at every depth of a call | The first run takes longer |
| `lanes`: short rows as vector instructions | The compiler leaves them as loops | They are loops |
| `cache`: a stamp in each name | Numba misses a change in the file of a kernel that another calls | A stale kernel would run |

`internals` decides whether the first four are safe. docs/performance.md has what they gain.
"""  # noqa: E501 (table rows)

from .kernels import inlined_kernel, inner_kernel, kernel
from .lanes import LANES, add_scaled, rows_of_lanes
from .shelves import Run, Shelves, take

__all__ = [
    "LANES",
    "Run",
    "Shelves",
    "add_scaled",
    "inlined_kernel",
    "inner_kernel",
    "kernel",
    "rows_of_lanes",
    "take",
]

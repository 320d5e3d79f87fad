"""Refusing work that cannot fit in memory, before any of it is done."""

import contextlib
import os
from pathlib import Path

from ..errors import InputError

_UNKNOWN = 2**40  # where the system does not say
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usable_memory() -> int:
    """Return the bytes that this process can add, under the machine's, a container's and its own
    limit."""
    limits, page, mapped, resident = [_UNKNOWN], 0, 0, 0
    with contextlib.suppress(AttributeError, OSError, ValueError):
        page = os.sysconf("SC_PAGE_SIZE")
        limits.append(page * os.sysconf("SC_PHYS_PAGES"))
        mapped, resident = map(int, Path("/proc/self/statm").read_text().split()[:2])
    for file in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    usable = min(limits) - page * resident
    with contextlib.suppress(ImportError):
        import resource

        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            if (own := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                usable = min(usable, own - page * mapped)
    return max(usable, 0)


def check_fits(what: str, size: float, way_out: str) -> None:
    if size > 2**24 and size > (room := usable_memory()):
        raise InputError(
            f"{what} would take {size / 2**30:,.1f} GiB of memory, and there is room for "
            f"{room / 2**30:,.1f}: {way_out}"
        )

"""Which shortcuts are in use: those for which this Numba has the private parts that we know."""

import importlib
import os

import numba

from ...errors import warn


def _as_known() -> bool:
    try:
        from numba.core import base, cpu

        importlib.import_module(".packed_type", __package__)
    except (ImportError, AttributeError):
        return False
    return hasattr(cpu.CPUTargetOptions, "_nrt") and hasattr(base.BaseContext, "populate_array")


def warn_of_slow_path(cause: str = "") -> None:
    warn(
        f"Numba {numba.__version__} lacks internals that cec-gym uses for speed{cause}, so steps "
        "are slower. In the cec-gym folder, run: pip install -c constraints.txt --upgrade numba"
    )


def _in_use() -> set[str]:
    """Return the shortcuts in use. CEC_GYM_PLAIN_NUMBA names those to do without. Any other value
    but 0 means all."""
    shortcuts = {"no-counting", "packing", "lanes", "quick-compile"}
    refused = set(os.environ.get("CEC_GYM_PLAIN_NUMBA", "").split(",")) - {"", "0"}
    if numba.config.DISABLE_JIT or not refused < shortcuts:
        return set()
    if not _as_known():
        warn_of_slow_path()
        return set()
    # The pipelines reach deeper, so they serve only the release that they were tested on.
    if not numba.__version__.startswith("0.68."):
        refused.add("quick-compile")
    return shortcuts - refused


IN_USE = _in_use()
NO_COUNTING = {"_nrt": False} if "no-counting" in IN_USE else {}

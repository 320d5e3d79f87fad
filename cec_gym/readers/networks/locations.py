"""Telling a file and a topohub network from the other forms of the `topology` argument."""

import os
from typing import Any

TOPOHUB_GROUPS = ("topozoo", "sndlib", "backbone", "caida", "gabriel")


def names_a_file(topology: Any) -> bool:
    """Return whether the topology is a file. No other name has a suffix."""
    return isinstance(topology, os.PathLike) or (
        isinstance(topology, str) and bool(os.path.splitext(topology)[1])
    )

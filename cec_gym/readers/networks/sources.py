"""Turning the `topology` argument into a Topology, whatever form it has."""

import os
from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...support import checks
from ...topologies.generators import GENERATORS
from ...topologies.named import MEAN_CAPACITY, named_topology
from ...topologies.topology import Topology, Usage
from .locations import TOPOHUB_GROUPS, names_a_file
from .roles import Options


def fixed_topology(topology: Any, options: Options, usage: Usage) -> Topology:
    """Return any topology but a generated one. networkx is slow to import, so that waits until
    here."""
    if isinstance(topology, str) and not names_a_file(topology):
        if topology in MEAN_CAPACITY:
            return named_topology(topology)
        if topology.split("/")[0] not in TOPOHUB_GROUPS:
            known = [
                *GENERATORS,
                "wireless",
                *MEAN_CAPACITY,
                *(f"{group}/NAME" for group in TOPOHUB_GROUPS),
            ]
            checks.choice("topology", topology, known)
    import networkx as nx

    from .graphs import read_topology

    if isinstance(topology, str | os.PathLike | Mapping | nx.Graph):
        return read_topology(topology, options, usage)
    raise InputError(
        f"topology must be a name, a file or a networkx graph, got {checks.show.repr(topology)}"
    )

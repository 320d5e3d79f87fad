"""What every format is parsed into."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ....topologies.topology import check_size
from ..roles import Options

Attributes = dict[Any, Any]
Edge = tuple[Any, Any, Attributes]


class Listing(NamedTuple):
    """A network as its file has it, parallel links and repeated labels included."""

    directed: bool | None  # None if the file does not say
    nodes: list[tuple[Any, Attributes]]
    edges: list[Edge]  # one that differs from `directed` has that attribute itself
    lines: Sequence[int] = ()  # of the edges, if they are the rows of a table
    ordered: bool = True  # each link has its ends in the order in which they were written
    options: Options | None = None  # replace the user's, if reading has settled more of them


def check_size_early(text: str, node: str, edge: str) -> None:
    """Refuse too large a network by counting the patterns of a node and an edge in its text, which
    is far quicker than parsing."""
    check_size(max(len(re.findall(node, text)), 1), len(re.findall(edge, text)))

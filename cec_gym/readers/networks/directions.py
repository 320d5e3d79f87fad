"""Which way each link of a listing runs."""

from collections import Counter

from ...errors import warn
from ..files.notes import note
from .formats.listing import Listing
from .roles import Options


def oriented(name: str, listing: Listing, options: Options) -> Listing:
    """Settle which way the links run. In the result, either every link is two-way, or the listing
    is directed and has each direction apart."""
    directed = options.get("directed", listing.directed)
    by_hand = "directed" in options
    one_way = [
        directed if by_hand else data.get("direction", directed) for *_, data in listing.edges
    ]
    if not directed and not by_hand:
        paired = _listed_both_ways(listing)
        is_open = (data.get("direction") is None for *_, data in listing.edges)
        guessed = [unsaid and pair for unsaid, pair in zip(is_open, paired, strict=True)]
        one_way = [way or guess for way, guess in zip(one_way, guessed, strict=True)]
        pairs = sum(guessed) // 2
        if pairs and (directed is False or not all(paired)):
            warn(
                f"{name}: {pairs} pair(s) are listed once in each direction, and read as one-way "
                "links; any others are two-way. The option directed of topology_options overrides"
            )
        elif pairs:
            note("used", "each row as a one-way link, as every pair is listed both ways")
    if not any(one_way) and not any("reverse_capacity" in data for *_, data in listing.edges):
        return listing._replace(directed=False)
    edges = list(listing.edges)
    for (one, other, data), only in zip(listing.edges, one_way, strict=True):
        back = data.get("reverse_capacity")
        if one != other and (not only if back is None else back != 0):
            edges.append((other, one, data if back is None else data | {"capacity": back}))
    return listing._replace(directed=True, edges=edges)


def _listed_both_ways(listing: Listing) -> list[bool]:
    times = Counter((one, other) for one, other, _ in listing.edges)
    return [
        one != other and times[one, other] == times[other, one] for one, other, _ in listing.edges
    ]

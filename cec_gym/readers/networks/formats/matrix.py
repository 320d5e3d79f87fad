"""Adjacency matrices, with or without the devices' names along the top and the side."""

import itertools
from typing import Any

import numpy as np

from ....errors import warn
from ....topologies.topology import check_size
from ...files.numbers import MISSING, is_number, parse_numbers
from ...files.tables import Row, Table, last_lines, split_rows
from ..roles import Options, chooses_capacity
from .listing import Listing

_NO_LINK = MISSING | {"inf", "∞"}


def parse_matrix(path: Any, text: str, options: Options) -> Listing | None:
    """Parse an adjacency matrix, or return None if the table is not one."""
    last = last_lines(text)
    delimiter = next((mark for mark in "\t;|," if mark in "".join(last)), ",")
    # Above it may stand a title, which is narrower.
    width = len(last[-1].split(delimiter)) if last else 0
    rows = itertools.dropwhile(
        lambda entry: len(entry[1]) < min(width, 3), split_rows(path, text, delimiter)
    )
    entries = list(itertools.islice(rows, 2))
    if len(entries) < 2:
        return None
    entries += itertools.islice(rows, max(len(row) for _, row in entries) + 1)
    lines, cells = [line for line, _ in entries], [row for _, row in entries]
    names, body = _named(cells)
    size = len(names)
    body = [["" if cell.lower() in _NO_LINK else cell for cell in row] for row in body]
    body = [row + [""] * (size - len(row)) for row in body]
    if (
        next(rows, None)
        or {len(body), *map(len, body)} != {size}
        or not all(map(is_number, {cell for row in body for cell in row if cell}))
        or not any(row[-1] for row in body) + any(body[-1])
    ):
        return None
    line_of = np.repeat(lines[-size:], size).tolist()
    flat = Table(path, delimiter, None, [[cell for row in body for cell in row]], line_of)
    weights = np.nan_to_num(parse_numbers(flat, 0)).reshape(size, size)
    # Without a zero diagonal, a few rows of a few numbers are an edge list.
    looks_listed = len(cells[-1]) < 4 or (len(cells) == size < 7 and weights.max() > 1)
    if size < 3 or (looks_listed and weights.diagonal().any()):
        return None
    check_size(size, int(np.count_nonzero(weights)))
    np.fill_diagonal(weights, 0.0)
    if not (np.triu(weights).any() and np.tril(weights).any()) and "directed" not in options:
        warn(f"{path}: the matrix is triangular, so its links are two-way; see the option directed")
        weights = weights + weights.T
    weighted = not np.isin(weights, (0, 1)).all()
    if weighted and not chooses_capacity(options):
        warn(
            f"{path}: the matrix's numbers are read as capacities. If they are distances, "
            "set topology_options={'capacity': False}"
        )
    directed = options.get("directed") or not np.array_equal(weights, weights.T)
    # Repeated names stay distinct devices, as repeated labels do.
    ids = names if len(set(names)) == size else list(range(size))
    edges = [
        (ids[one], ids[other], {"capacity": float(weights[one, other])} if weighted else {})
        for one, other in np.argwhere(weights if directed else np.triu(weights)).tolist()
    ]
    nodes = [(own, {} if ids is names else {"label": names[own]}) for own in ids]
    return Listing(directed, nodes, edges)


def _named(rows: list[Row]) -> tuple[list[Any], list[Row]]:
    top, below = rows[0], rows[1:]
    side = [row[0] for row in below]
    if len(top) == len(rows) and all(is_number(c) or c.lower() in _NO_LINK for c in top) and top[0]:
        return list(range(len(rows))), rows
    if all(side) and list(map(str.casefold, side)) == list(map(str.casefold, top[-len(side) :])):
        return side, [row[1:] for row in below]
    if len(top) == len(below) and all(top) and (len(set(top)) == len(top) or not is_number(top[0])):
        return top, below
    return list(range(len(rows))), rows

"""Edge lists: a table with a row for each link, or what networkx's write_edgelist writes."""

import ast
import difflib
import re
from collections import defaultdict
from typing import Any

import numpy as np

from ....errors import InputError, warn
from ....support.checks import show
from ....topologies.topology import check_size
from ...files.columns import Role
from ...files.notes import listed
from ...files.numbers import MISSING, is_number, parse_numbers
from ...files.tables import Row, Table, read_table, with_unit_column
from ...files.units import megabits_in, squeezed, time_unit_in
from ..roles import CAPACITY, DELAY, SOURCE, TARGET, Options, chooses_capacity
from .listing import Edge, Listing

_WITH_DICTIONARY = re.compile(r"(?:(\S+) +(\S+) +|([^,;\t]+)[,;\t]([^,;\t]+)[,;\t])(\{.*\})")


def names_both_ends(row: Row, options: Options) -> bool:
    def names(role: Role, cell: str) -> bool:
        wanted = options.get(role.option)
        if isinstance(wanted, str):
            return squeezed(cell) == squeezed(wanted)
        return role.rank(cell) is not None

    sources, targets = ({cell for cell in row if names(role, cell)} for role in (SOURCE, TARGET))
    return bool(sources and targets and len(sources | targets) > 1)


def parse_edge_list(path: object, text: str, options: Options) -> Listing:
    """Parse an edge list. Its listing's options name the columns that were given by number."""
    _check_rows(text)
    by_number = isinstance(options.get("source"), int)

    def is_data(row: Row) -> bool:
        return len(row) == 2 or (
            (len(row) == 3 or by_number) and any(map(is_number, row[2 * (not by_number) :]))
        )

    table = read_table(path, text, lambda row, _: names_both_ends(row, options), is_data)
    if table.header is None:
        options = _for_unnamed_columns(table, options)
    columns = table.choosing("topology_options", options)
    otherwise = ", and 'target' likewise. A matrix must be square, with only numbers inside"
    ends = [table.columns[columns.require(role, otherwise)] for role in (SOURCE, TARGET)]
    for cells in ends:
        if "" in cells:
            raise table.error(cells.index(""), "a link needs both a source and a target")
        cause = "it looks like a networkx edge list that was saved as a table"
        table.refuse(np.array(["{'" in cell for cell in cells]), cause)
    names = [name or f"column {column}" for column, name in enumerate(columns.names)]
    has_size = chooses_capacity(options) or any(
        CAPACITY.rank(n) is not None or megabits_in(n) for n in names
    )
    misspelt = difflib.get_close_matches("capacity", [name.lower() for name in names], 1, 0.75)
    if misspelt and not has_size:
        raise InputError(f"{path}: unknown column {misspelt[0]!r}; did you mean 'capacity'?")
    # An unnamed first column numbers the rows.
    values = {
        names[c]: column_values(table, c)
        for c in columns.free()
        if c or columns.names[c] or not table.header
    }
    edges = [
        (one, other, {name: cells[row] for name, cells in values.items()})
        for row, (one, other) in enumerate(zip(*ends, strict=True))
    ]
    numbered = {
        k: names[columns.find(k, v)]
        for k, v in options.items()
        if type(v) is int and k not in ("sheet", "neighbours")
    }
    return _with_devices(path, edges)._replace(lines=table.lines, options={**options, **numbered})


def parse_networkx_edges(path: object, text: str) -> Listing:
    """Parse a networkx edge list. Its own reader loses the order of ends, and skips bad lines."""
    _check_rows(text)
    edges = []
    for line, row in enumerate(text.split("\n"), 1):
        if row.strip() and not row.lstrip().startswith("#"):
            # NumPy's numbers print as np.float64(4.0).
            found = _WITH_DICTIONARY.fullmatch(re.sub(r"\bnp\.\w+\(", "(", row.strip()))
            try:
                one, other, data = filter(None, found.groups() if found else ())
                edges.append((one.strip(), other.strip(), {**ast.literal_eval(data)}))
            except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
                raise InputError(
                    f"{path}, line {line}: a networkx edge list needs two names "
                    f"and a dictionary of plain values, got {show.repr(row)}"
                ) from None
    return _with_devices(path, edges)


def _check_rows(text: str) -> None:
    if text.count("\n") > 10**6:
        check_size(1, sum(bool(line) for line in text.split("\n")))


def _with_devices(path: object, edges: list[Edge]) -> Listing:
    names = {end for edge in edges for end in edge[:2]}
    # Spreadsheets turn 7 into 7.0.
    whole = all(re.fullmatch(r"(0|[1-9][0-9]{0,17})([.,]0)?", name) for name in names)
    device: dict[str, Any] = {n: int(re.split("[.,]", n)[0]) if whole else n for n in names}
    spellings = defaultdict(list)
    for name in sorted(names):
        spellings[" ".join(name.casefold().split())].append(name)
    if alike := [name for group in spellings.values() if len(group) > 1 for name in group]:
        warn(f"{path}: {listed(alike)} differ only in case or spacing, and stay distinct devices")
    # Sorted, so that the order of the rows does not change what is drawn.
    nodes: list[Any] = [(name, {}) for name in sorted(set(device.values()))]
    return Listing(None, nodes, [(device[one], device[other], data) for one, other, data in edges])


def _for_unnamed_columns(table: Table, options: Options) -> Options:
    first = [column[0] for column in table.columns]
    elsewhere = {cell for column in table.columns[:2] for cell in column[1:]}
    is_link = len(first) <= 3 and (any(map(is_number, first)) or elsewhere.intersection(first))
    if not is_link and not isinstance(options.get("source"), int):
        raise table.error(
            0,
            f"it is ambiguous whether {listed(first)} is a link or a header. Say which columns are "
            "the ends, by name or number, as in topology_options={'source': 0, 'target': 1}",
        )
    if "" in table.columns[1]:
        cause = "one name alone, as in an adjacency list; write a link to a line instead"
        raise table.error(table.columns[1].index(""), cause)
    options = {"source": 0, "target": 1, **options}
    if len(first) == 3 and not chooses_capacity(options) and 2 not in options.values():
        otherwise = ", or 'delay_ms' if it is a delay"
        columns = table.choosing("topology_options", {})
        options["capacity"] = columns.guess(CAPACITY, 2, otherwise=otherwise)
    return options


def column_values(table: Table, column: int) -> list[Any]:
    """Return a column's cells, as numbers if it has only those. If they are ambiguous, the error
    stands in for them."""
    cells, name = table.columns[column], table.name(column)
    if not (time_unit_in(name) or DELAY.doubt(name, cells)):
        cells = with_unit_column(table, column, lambda unit: bool(megabits_in(unit)))
    if not all(is_number(cell) or cell.lower() in MISSING for cell in set(cells)):
        return cells
    try:
        return [
            None if value != value else value for value in parse_numbers(table, column).tolist()
        ]
    except InputError as error:
        return [error] * len(cells)

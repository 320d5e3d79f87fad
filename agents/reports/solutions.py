"""What `cec solve` prints. It fits on a screen, and `--json` has the rest."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from cec_gym.rendering.text import LinkRow, link_name
from cec_gym.support.writing import printable

from .tables import figure, terminal

Solution = Mapping[str, Any]
_WIDTH, _MOST_ROWS, _MOST_HOPS, _LONGEST_NAME = 100, 8, 3, 24
_WISHES = {"headroom": "The headroom", "survive": "Surviving a failure"}


def summary(solution: Solution, links: int) -> str:
    parts = [] if "cost" in solution else [_wrapped(_test_of(solution), *solution["assumes"])]
    parts += _of_proxy(solution) if "order" in solution else _of_split(solution)
    busiest = [
        [_link(row, solution), *(figure(row[key]) for key in ("flow", "capacity", "load"))]
        for row in solution["links"][:links]
    ]
    parts.append(terminal("Busiest links", [["link", "flow", "capacity", "load"], *busiest]))
    if solution["forwarding"]:
        parts.append(_forwarding(solution))
    if "failures" in solution:
        parts.append(_failures(solution))
    return "\n\n".join(parts)


def _link(row: LinkRow, solution: Solution) -> str:
    if row["version"] is None or "hosts" not in solution:
        return link_name(row)
    return f"compute at {row['from']} ({solution['versions'][row['version']]})"


def _wrapped(*sentences: str) -> str:
    return textwrap.fill(printable(" ".join(sentences)), _WIDTH, break_on_hyphens=False)


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."


def _figures(*trials: Solution) -> list[str]:
    return [text for own in trials for text in (f"{own['earned']:.2f}", f"{own['missed']:.2%}")]


def _test_of(plan: Solution) -> str:
    margin = f"All rates can rise by {plan['rate_margin'] - 1:.0%} before it misses 1%."
    if plan["rate_margin"] < 1:
        margin = f"To miss under 1%, all rates must fall by {1 - plan['rate_margin']:.0%}."
    margin = margin if plan["rate_margin"] else "It misses over 1% at any rate."
    if given := plan.get("given"):
        margin += (
            f" That is {plan['earned'] - given['earned']:+.2f} over the given placement, which "
            f"missed {given['missed']:.2%}."
        )
    of_what = "for its models " if "hosts" in plan else ""
    return (
        f"In a test this plan earned {plan['earned']:.2f} for each request, where the fluid bound "
        f"{of_what}is {plan['optimal_utility']:.2f}, and missed {plan['missed']:.2%} of the "
        f"deadlines. {margin}"
    )


def _of_proxy(plan: Solution) -> Iterator[str]:
    order = [[o["host"], o["model"], str(o["limit"]), figure(o["rate"])] for o in plan["order"]]
    order += [[host, "not used", "", ""] for host in plan["unused"]]
    title = f"The hosts in the proxy's order, for {plan['total_rate']:.4g} requests per second"
    yield terminal(title, [["host", "model", "limit", "rate"], *order])
    lines = [["case", "earned", "missed", "least-connections: earned", "missed"]]
    for case in plan["cases"]:
        name = "as planned" if case["load"] == 1 else f"{case['load']:g} times the load"
        name = name if case["fails"] is None else f"{_short(case['fails'])} fails"
        lines.append([name, *_figures(case, case["least_connections"])])
    costs = [f"{_WISHES[wish]} costs {cost:.2f} points." for wish, cost in plan["costs"].items()]
    yield terminal("What it holds in", lines, notes=[" ".join(costs)])


def _of_split(solution: Solution) -> Iterator[str]:
    names, total = solution["versions"], solution["total_rate"] or 1.0
    if "placement" in solution:
        held = [
            [name, names[version], names[solution["given"]["placement"][name]]]
            for name, version in solution["placement"].items()
        ]
        yield terminal("Which model on which device", [["device", "plan", "given"], *held])
    if solution.get("hosts"):
        held = [[name, ", ".join(models)] for name, models in solution["hosts"].items()]
        yield terminal("Which model on which device", [["device", "plan"], *held])
    title = f"A plan for {solution['total_rate']:.4g} requests per second"
    if "cost" in solution:
        title = (
            f"Optimal allocation of {solution['total_rate']:.4g} requests per second: utility "
            f"{solution['optimal_utility']:.2f} = {solution['task_utility']:.2f} earned - "
            f"{solution['cost']:.2f} cost"
        )
    rates = zip(names, solution["optimal_allocation"], strict=True)
    allocation = [[name, figure(rate), f"{rate / total:.1%}"] for name, rate in rates]
    yield terminal(title, [["version", "rate", "share"], *allocation])


def _forwarding(solution: Solution) -> str:
    """Return the busiest entries that have a choice to make. Where requests start is no choice."""
    entries = [own for own in solution["forwarding"] if len(own["to"]) + own["serves"] > 1]
    if solution.get("sites"):
        entries = [own for own in entries if own["device"] is not None]
    lines = [["device", "version", "rate", "what it does"]]
    for own in sorted(entries, key=lambda own: -own["rate"])[:_MOST_ROWS]:
        hops = sorted(own["to"].items(), key=lambda hop: -hop[1])
        parts = [f"serves {1 - sum(own['to'].values()):.1%}"] if own["serves"] else []
        parts += [f"{share:.1%} to {_short(head)}" for head, share in hops[:_MOST_HOPS]]
        parts += [f"and {len(hops) - _MOST_HOPS} more"] if len(hops) > _MOST_HOPS else []
        names = _short(own["device"] or "source"), _short(solution["versions"][own["version"]])
        lines.append([*names, figure(own["rate"]), ", ".join(parts)])
    rest = f"--json has all {len(solution['forwarding'])} entries."
    return terminal("Forwarding tables, where traffic splits", lines, split=False, notes=[rest])


def _failures(solution: Solution) -> str:
    lines = [["fails", "earned", "missed", "new plan: earned", "missed", "its changes"]]
    for row in solution["failures"]:
        helps = any(row["new_plan"][key] != row[key] for key in ("earned", "missed"))
        changes = _changes(row["new_plan"], solution["hosts"]) if helps else []
        first, *more = textwrap.wrap(", ".join(changes) or "none", _WIDTH - 65)
        lines.append([_short(row["device"]), *_figures(row, row["new_plan"]), first])
        lines += [[*[""] * 5, line] for line in more]
    return terminal("If one device fails", lines, split=False)


def _changes(plan: Solution, hosts: Mapping[str, Sequence[str]]) -> list[str]:
    moved = [
        f"{' and '.join(models)} on {name}"
        for name, models in plan["hosts"].items()
        if models != hosts.get(name)
    ]
    split = [f"{share:.0%} to {name}" for name, share in plan["shares"].items() if share]
    return [*moved, *split]

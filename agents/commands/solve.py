"""Print the best allocation, the busiest links and each device's forwarding table."""

import argparse
import warnings
from pathlib import Path
from typing import Any

from cec_gym import InputError
from cec_gym.planning.plan import OnProgress
from cec_gym.rendering.text import link_name
from cec_gym.settings.scenarios import write_scenario
from cec_gym.simulation.episode import AnyEpisode
from cec_gym.support import checks
from cec_gym.support.arrays import Floats
from cec_gym.support.writing import csv_text, json_text

from ..core.argument_values import plain
from ..core.task import Task
from ..reports.tables import figure, terminal
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_task(parser)
    parser.add_argument("--seed", type=int, default=0, help="draws what the scenario leaves open")
    parser.add_argument(
        "--links", type=int, default=10, metavar="N", help="how many to print (default: 10)"
    )
    parser.add_argument(
        "--save",
        type=Path,
        metavar="FILE.yaml",
        help="plan for fixed weights, and write that as a scenario that runs as it is",
    )
    parser.add_argument(
        "--failures", action="store_true", help="plan likewise, and let each device fail in turn"
    )
    shared.add_output(parser, "--json", "write all of it; print it if no FILE")
    shared.add_output(parser, "--csv", "write every link's load")
    shared.add_plot(parser, "--plot", "a drawing", "solution.png")


def run(options: argparse.Namespace) -> None:
    shared.check_writable(options.json, options.csv, options.plot, options.save)
    if options.save:
        checks.choice("type of --save", options.save.suffix.lower(), (".yaml", ".yml", ".json"))
        if options.scenario and options.save.resolve() == Path(options.scenario).resolve():
            raise InputError(
                f"--save would overwrite the scenario {options.save}; name another file"
            )
    task, links = shared.task_from(options), checks.integer("--links", options.links)
    with shared.progress_bar() as on_progress:
        solution, episode, loads = _solve(task, options, on_progress)
    if options.plot:
        from cec_gym.rendering.dashboard import solution_figure
        from cec_gym.rendering.style import save_figure

        save_figure(solution_figure(episode, solution, loads), options.plot)
    outputs = [(options.json, json_text(solution)), (options.csv, csv_text(solution["links"]))]
    if not shared.emit_all(outputs):
        _print(solution, links)
        if options.save:
            print(f"\nThe plan is in {options.save}")


def _solve(
    task: Task, options: argparse.Namespace, on_progress: OnProgress
) -> tuple[dict[str, Any], AnyEpisode, Floats]:
    # These import the kernels of the queues, which other commands can start without.
    from cec_gym.planning.deployment import deploy, single_failures
    from cec_gym.planning.solution import make_solvable, question_for, solve_instance

    is_for_service = options.save or options.failures
    with warnings.catch_warnings():
        if is_for_service:
            warnings.filterwarnings("ignore", ".* only a plan for fixed weights uses it")
        env = make_solvable(task.env_id, task.arguments)
    question = question_for(env, options.seed, on_progress)
    if not is_for_service:
        return solve_instance(env, question)
    plan = deploy(env, question)
    if options.save:
        write_scenario(options.save, plain(plan.scenario))
    if options.failures:
        plan.solution["failures"] = list(single_failures(env, question, plan))
    return plan.solution, plan.episode, plan.loads


def _print(solution: dict[str, Any], links: int) -> None:
    names, total = solution["versions"], solution["total_rate"] or 1.0
    rate = f"{solution['total_rate']:.4g} requests per second"
    if "cost" in solution:
        title = (
            f"Optimal allocation of {rate}: utility {solution['optimal_utility']:.2f} = "
            f"{solution['task_utility']:.2f} earned - {solution['cost']:.2f} cost"
        )
    else:
        title = f"A plan for {rate}"
        print(_test_of(solution), *solution["assumes"], sep="\n", end="\n\n")
    if "placement" in solution:
        held = [
            [name, names[version], names[solution["given"]["placement"][name]]]
            for name, version in solution["placement"].items()
        ]
        print(
            terminal("Which model on which device", [["device", "plan", "given"], *held]),
            end="\n\n",
        )
    if solution.get("hosts"):
        held = [[name, ", ".join(models)] for name, models in solution["hosts"].items()]
        print(terminal("Which model on which device", [["device", "plan"], *held]), end="\n\n")
    rates = zip(names, solution["optimal_allocation"], strict=True)
    allocation = [[name, figure(rate), f"{rate / total:.1%}"] for name, rate in rates]
    busiest = [
        [link_name(row), *(figure(row[key]) for key in ("flow", "capacity", "load"))]
        for row in solution["links"][:links]
    ]
    forwarding = [
        [
            entry["device"] or "source",
            names[entry["version"]],
            figure(entry["rate"]),
            _what_it_does(entry["to"], entry["serves"]),
        ]
        for entry in solution["forwarding"]
    ]
    print(
        terminal(title, [["version", "rate", "share"], *allocation]),
        terminal("Busiest links", [["link", "flow", "capacity", "load"], *busiest]),
        terminal(
            "Forwarding tables",
            [["device", "version", "rate", "what it does"], *forwarding],
            split=False,
        ),
        sep="\n\n",
    )
    if "failures" in solution:
        print("", _failure_table(solution), sep="\n")


def _failure_table(solution: dict[str, Any]) -> str:
    lines = [["fails", "earned", "missed", "new plan: earned", "missed", "its changes"]]
    for row in solution["failures"]:
        new = row["new_plan"]
        moved = [
            f"{' and '.join(models)} on {name}"
            for name, models in new["hosts"].items()
            if models != solution["hosts"].get(name)
        ]
        split = [f"{share:.0%} to {name}" for name, share in new["shares"].items() if share]
        figures = (
            text for p in (row, new) for text in (f"{p['earned']:.2f}", f"{p['missed']:.2%}")
        )
        changes = ", ".join([*moved, *split]) if new["earned"] else "none helps"
        lines.append([row["device"], *figures, changes])
    return terminal("If one device fails", lines, split=False)


def _what_it_does(shares: dict[str, float], serves: bool) -> str:
    hops = [f"{share:.1%} to {head}" for head, share in shares.items()]
    own = f"serves {1 - sum(shares.values()):.1%}" if hops else "serves it"
    return ", ".join([own, *hops] if serves else hops)


def _test_of(plan: dict[str, Any]) -> str:
    margin = f"All rates can rise by {plan['rate_margin'] - 1:.0%} before it misses 1%."
    if plan["rate_margin"] < 1:
        margin = f"To miss under 1%, all rates must fall by {1 - plan['rate_margin']:.0%}."
    margin = margin if plan["rate_margin"] else "It misses over 1% at any rate."
    if given := plan.get("given"):
        margin += (
            f"\nThat is {plan['earned'] - given['earned']:+.2f} over the given placement, which "
            f"missed {given['missed']:.2%}."
        )
    return (
        f"In a test this plan earned {plan['earned']:.2f} for each request, where the fluid bound "
        f"is {plan['optimal_utility']:.2f}, and missed {plan['missed']:.2%} of the deadlines.\n"
        + margin
    )

"""Plan one instance: its best allocation and routes, or its models and limits behind a proxy."""

import argparse
import warnings
from pathlib import Path
from typing import Any

from cec_gym import InputError
from cec_gym.planning.plan import OnProgress
from cec_gym.settings.proxy import PROXY_EXAMPLE
from cec_gym.settings.scenarios import write_scenario
from cec_gym.simulation.episode import AnyEpisode
from cec_gym.support import checks
from cec_gym.support.arrays import Floats
from cec_gym.support.writing import csv_text, json_text, write_atomically

from ..core.argument_values import plain
from ..core.environments import kind_of
from ..core.task import Task
from ..reports.solutions import summary
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_task(parser)
    parser.add_argument("--seed", type=int, default=0, help="draws what the scenario leaves open")
    parser.add_argument(
        "--links", type=int, default=5, metavar="N", help="how many to print (default: 5)"
    )
    parser.add_argument(
        "--save",
        type=Path,
        metavar="FILE.yaml",
        help="write the plan as a scenario. Without a proxy, it is one of fixed weights",
    )
    parser.add_argument(
        "--failures", action="store_true", help="plan likewise, and let each device fail in turn"
    )
    add = parser.add_argument_group("with a proxy in the scenario").add_argument
    add("--headroom", type=float, default=1.0, metavar="X", help="hold at X times the load too")
    add("--survive", action="store_true", help="hold when any one host fails")
    add("--haproxy", type=Path, metavar="FILE", help="write the plan as HAProxy's configuration")
    shared.add_output(parser, "--json", "write all of it; print it if no FILE")
    shared.add_output(parser, "--csv", "write every link's load")
    shared.add_plot(parser, "--plot", "a drawing", "solution.png")


def run(options: argparse.Namespace) -> None:
    files = [options.json, options.csv, options.plot, options.save, options.haproxy]
    shared.check_writable(*files)
    if options.save:
        checks.choice("type of --save", options.save.suffix.lower(), (".yaml", ".yml", ".json"))
    paths = [Path(file).resolve() for file in (options.scenario, *files) if file and file != "-"]
    if twice := next((path for path in paths if paths.count(path) > 1), None):
        raise InputError(f"that would overwrite {twice.name}, which is named twice")
    task, links = shared.task_from(options), checks.integer("--links", options.links)
    with shared.progress_bar() as on_progress:
        solution, episode, loads = _solve(task, options, on_progress)
    if options.plot:
        from cec_gym.rendering.dashboard import solution_figure
        from cec_gym.rendering.style import save_figure

        save_figure(solution_figure(episode, solution, loads), options.plot)
    outputs = [(options.json, json_text(solution)), (options.csv, csv_text(solution["links"]))]
    if not shared.emit_all(outputs):
        print(summary(solution, links))
        if written := [str(file) for file in (options.save, options.haproxy) if file]:
            print(f"\nThe plan is in {' and '.join(written)}")


def _solve(
    task: Task, options: argparse.Namespace, on_progress: OnProgress
) -> tuple[dict[str, Any], AnyEpisode, Floats]:
    # These import the kernels of the queues, which other commands can start without.
    from cec_gym.planning.deployment import deploy, single_failures
    from cec_gym.planning.solution import make_solvable, question_for, solve_instance

    if task.arguments.get("proxy") is not None:
        return _solve_for_proxy(task, options, on_progress)
    if options.headroom != 1.0 or options.survive or options.haproxy:
        raise InputError(f"--headroom, --survive and --haproxy need {PROXY_EXAMPLE}")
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


def _solve_for_proxy(
    task: Task, options: argparse.Namespace, on_progress: OnProgress
) -> tuple[dict[str, Any], AnyEpisode, Floats]:
    from cec_gym.planning.haproxy import check_addresses, haproxy_config
    from cec_gym.planning.solution import make_solvable, question_for, solve_instance

    env = make_solvable(task.env_id, task.arguments)
    question = question_for(env, options.seed, on_progress)._replace(
        headroom=options.headroom,
        survive=options.survive,
        shows_failures=options.failures,
    )
    if not (config := kind_of(env).config).queues:
        raise InputError(f"a proxy needs queues, and {task.env_id} has none. Use CECServing-v0")
    if options.haproxy:
        check_addresses(config)
    solution, episode, loads = solve_instance(env, question)
    scenario = solution.pop("scenario")
    if options.save:
        write_scenario(options.save, plain(scenario))
    if options.haproxy:
        write_atomically(
            options.haproxy, haproxy_config(Task("CECServing-v0", scenario).kind().config)
        )
    return solution, episode, loads

"""Runs the shipped agents in every environment, and rewrites the manual's tables and figures.

    python benchmarks/results.py [--episodes N] [--into FOLDER]

A table stands between two comments that name it. Finished cells are kept in results/manual, so an
interrupted run resumes; delete that folder after changing an agent's code.
"""

import argparse
import copy
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import offloading
import placement
import routers

from cec_agents import Comparison
from cec_agents.commands.options import progress_bar
from cec_agents.core.task import Task
from cec_agents.reports import tables
from cec_agents.reports.plots import regret_figure
from cec_agents.studies.runner import Runner
from cec_gym.rendering.style import save_figure
from cec_gym.support.threads import usable_cores

ROOT = Path(__file__).resolve().parent.parent
FLUID_IDS = ("CEC-v0", "CECDynamic-v0", "CECGeant-v0", "CECLarge-v0", "CECMobile-v0")
FLUID_MAIN = "apg thompson bayes-probe ppo gs-oma omad uniform"
FLUID_MORE = "spsa gs-oma-decay omd-rt best-fixed"
ROUTERS = "gnn newton sgp omd-rt"
PLACEMENT_RULES = "forecast imitation look-ahead threshold unchanged"
OFFLOADERS = "dispatcher learned-price congestion-price ppo two-choices least-wait"
# For each environment: the agents of its short table, and the further ones of its full table.
AGENTS = {
    **dict.fromkeys(FLUID_IDS, (FLUID_MAIN, FLUID_MORE)),
    "CECServing-v0": (
        "marginal headroom ppo backoff gs-oma omad thompson apg uniform",
        "spsa gs-oma-decay bayes-probe best-fixed fastest most-accurate oracle",
    ),
    "CECPlacement-v1": (PLACEMENT_RULES + " milp static clairvoyant", ""),
    "CECOffloading-v0": (OFFLOADERS + " local random", ""),
    "CECRouting-v0": (ROUTERS + " uniform", ""),
    "CECJoint-v0": ("thompson+gnn thompson+newton thompson+sgp thompson+omd-rt omad uniform", ""),
}
OTHER_AGENTS = "apg thompson bayes-probe ppo gs-oma"
OTHER_SETTINGS = (  # arguments of CEC-v0
    *(("utility", family) for family in ("linear", "sqrt", "quadratic")),
    *(("noise", noise) for noise in (0, 2)),
    ("total_rate", 180),
    ("topology", "fog"),
    ("cost", "mm1"),
    ("versions", 12),
)
Rows = Mapping[str, dict[str, Any]]  # by the agent's name


def run(
    task: Task, agents: str | Mapping[str, str], episodes: int, cells: Path
) -> tuple[Comparison, Rows]:
    """`agents` are names with spaces between them, or any agents by their labels."""
    if isinstance(agents, str):
        agents = {name: name for name in agents.split()}
    pools = {label: [agent] for label, agent in agents.items()}
    print(task.name, flush=True)
    with progress_bar() as on_progress:
        runner = Runner(on_progress, cells, usable_cores())
        comparisons = runner.compare([(task, pools)], range(episodes))
    if runner.failures:
        raise SystemExit("\n".join(runner.failure_notes()))
    return comparisons[0], {row["agent"]: row for row in comparisons[0].rows}


def markdown(lines: Sequence[Sequence[str]]) -> str:
    """Our own text, which needs no escaping."""
    ruled = [lines[0], ["---"] * len(lines[0]), *lines[1:]]
    return "".join(f"| {' | '.join(line)} |\n" for line in ruled)


def ranked(comparison: Comparison, rows: Sequence[Mapping[str, Any]]) -> Comparison:
    """With only these rows, the best first."""
    part = copy.copy(comparison)
    part.rows = sorted(map(dict, rows), key=lambda row: row["iqm_regret"])
    return part


def table(comparison: Comparison, rows: Sequence[Mapping[str, Any]], columns: str) -> str:
    """Return those of these columns that have something to say."""
    best_first = ranked(comparison, rows)
    shown = [heading.split()[0] for heading in tables.cells(best_first)[0]]
    return markdown(tables.cells(best_first, [name for name in shown if name in columns.split()]))


def other_settings(episodes: int, cells: Path) -> str:
    lines = [["`CEC-v0` with", *OTHER_AGENTS.split()]]
    for name, value in OTHER_SETTINGS:
        rows = run(Task.of("CEC-v0", {name: value}), OTHER_AGENTS, episodes, cells)[1]
        figures = (tables.with_interval(row, "iqm_regret") for row in rows.values())
        lines.append([f"`{name}={value}`", *figures])
    return markdown(lines)


def other_fleets(episodes: int, cells: Path) -> str:
    lines = [["`CECPlacement-v1` with", *PLACEMENT_RULES.split()]]
    for name, arguments in placement.SETTINGS.items():
        rows = run(Task.of("CECPlacement-v1", arguments), PLACEMENT_RULES, episodes, cells)[1]
        lines.append([name, *(tables.with_interval(row, "iqm_regret") for row in rows.values())])
    return markdown(lines)


def other_reports(episodes: int, cells: Path, figure: Path) -> str:
    lines, results = [["`CECOffloading-v0` with", *OFFLOADERS.split()]], []
    for name, arguments in offloading.SETTINGS.items():
        results.append(
            rows := run(Task.of("CECOffloading-v0", arguments), OFFLOADERS, episodes, cells)[1]
        )
        lines.append([name, *(tables.with_interval(row, "iqm_regret") for row in rows.values())])
    offloading.draw_ages(results[: len(offloading.AGES)], figure)
    return markdown(lines)


def other_networks(episodes: int, cells: Path) -> str:
    lines = [["`CECRouting-v0` with", "Episodes", *ROUTERS.split(), "`gnn` over the best rule"]]
    for name, (arguments, part) in routers.SETTINGS.items():
        count = max(round(part * episodes), 1)
        rows = run(Task.of("CECRouting-v0", arguments), ROUTERS, count, cells)[1].values()
        ours, *rules = (row["iqm_regret"] for row in rows)
        figures = (tables.with_interval(row, "iqm_regret") for row in rows)
        lines.append([name, str(count), *figures, f"{ours / min(rules):.2f}"])
    return markdown(lines)


def fill_in(page: Path, made: Mapping[str, str], marker: str = "table") -> None:
    """Rewrites every table that follows `<!-- marker: name -->`. `made` must have each name."""
    marked = re.compile(rf"(<!-- {marker}: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
    text = marked.sub(lambda m: f"{m[1]}\n{made[m[2]]}\n{m[3]}", page.read_text("utf-8"))
    page.write_text(text, "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=200)
    parser.add_argument("--into", type=Path, default=ROOT, help="a copy of the project")
    flags = parser.parse_args()
    cells, docs = flags.into / "results" / "manual", flags.into / "docs"
    made = {}
    for env_id, (first, more) in AGENTS.items():
        comparison, rows = run(Task.of(env_id, {}), f"{first} {more}", flags.episodes, cells)
        shown = [rows[name] for name in first.split()]
        save_figure(regret_figure(ranked(comparison, shown)), docs / "figures" / f"{env_id}.png")
        made[env_id] = table(comparison, shown, "agent sees IQM ratio wins missed changes")
        every = "agent IQM mean ratio wins accuracy missed p99 final"
        made[f"all of {env_id}"] = table(comparison, list(rows.values()), every)
    made["other settings"] = other_settings(flags.episodes, cells)
    made["other networks"] = other_networks(flags.episodes, cells)
    made["other fleets"] = other_fleets(max(flags.episodes // 8, 1), cells)
    ages = docs / "figures" / "report-age.png"
    made["other reports and loads"] = other_reports(max(flags.episodes // 4, 1), cells, ages)
    placement.draw_burst(docs / "figures" / "burst.png")
    for page in (docs / "results.md", docs / "all-results.md"):
        fill_in(page, made)


if __name__ == "__main__":
    main()

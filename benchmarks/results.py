"""Rewrites the tables of docs/results.md, in which each learned agent stands beside its rules.

    python benchmarks/results.py [TABLE ...]

A table stands between two comments that name it. Finished cells are kept in results/manual, so an
interrupted run resumes; delete that folder after changing an agent's code.
"""

import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cec_agents import Comparison
from cec_agents.commands.options import progress_bar
from cec_agents.core.task import Task
from cec_agents.reports import tables
from cec_agents.studies.runner import Runner
from cec_gym.support.threads import usable_cores

ROOT = Path(__file__).resolve().parent.parent
FLUID_IDS = ("CEC-v0", "CECDynamic-v0", "CECGeant-v0", "CECLarge-v0", "CECMobile-v0")
Rows = Mapping[str, dict[str, Any]]  # by the agent's name


class Table(NamedTuple):
    agents: str
    settings: Mapping[str, Task]
    episodes: int
    is_geometric: bool = False  # its mean, in which a collapse counts; or else the IQM


def moving(speed_mps: float) -> Task:
    options = {"topology_options": {"speed_mps": speed_mps}}
    return Task("CECRouting-v0", {"topology": "wireless", **options})


def offloading(**arguments: object) -> Task:
    return Task.of("CECOffloading-v0", arguments)


TABLES = {
    "allocation": Table(
        "apg blend blend-rule thompson bayes-probe ppo gs-oma",
        {f"`{i}`": Task(i) for i in FLUID_IDS},
        200,
    ),
    "routing": Table(
        "gnn newton sgp omd-rt uniform",
        {
            "The default": Task("CECRouting-v0"),
            **{f"Devices at {speed} m/s": moving(speed) for speed in (5, 10, 20)},
            "Ten times the load": Task("CECRouting-v0", {"total_rate": 600}),
        },
        50,
        is_geometric=True,
    ),
    "offloading": Table(
        "learned-price congestion-price ppo two-choices",
        {
            "The default": offloading(),
            "The suite's warehouse": offloading(scenario=ROOT / "agents/suites/v1/warehouse.yaml"),
            "`load=0.95`": offloading(load=0.95),
            "`deadline_ms=60`": offloading(deadline_ms=60),
            "`report_age=16`": offloading(report_age=16),
        },
        50,
    ),
}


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


def measured(table: Table) -> str:
    lines = [["Setting", *(f"`{agent}`" for agent in table.agents.split())]]
    for name, task in table.settings.items():
        comparison, rows = run(task, table.agents, table.episodes, ROOT / "results" / "manual")
        figures = [row["iqm_regret"] for row in rows.values()]
        if table.is_geometric:
            figures = [np.exp(np.log(comparison.regrets[agent].mean(1)).mean()) for agent in rows]
        lines.append([name, *map(tables.figure, figures)])
    return markdown(lines)


def fill_in(page: Path, made: Mapping[str, str], marker: str = "table") -> None:
    """Rewrite each table that follows `<!-- marker: name -->` and that `made` has."""
    marked = re.compile(rf"(<!-- {marker}: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
    text = marked.sub(
        lambda m: f"{m[1]}\n{made[m[2]]}\n{m[3]}" if m[2] in made else m[0], page.read_text("utf-8")
    )
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    for chosen in sys.argv[1:] or TABLES:
        fill_in(ROOT / "docs" / "results.md", {chosen: measured(TABLES[chosen])})

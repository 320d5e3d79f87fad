"""Makes the leaderboard's tables and picture from the entries in leaderboard/.

python benchmarks/leaderboard.py                   # the page, its picture and the README's table
python benchmarks/leaderboard.py TASK [AGENT...]   # first plays these, or all shipped agents
"""

import sys
from pathlib import Path

from results import ROOT, fill_in, markdown

import cec_agents
from cec_agents.reports import tables
from cec_agents.suites.definitions import LATEST, suites
from cec_agents.suites.scores import Entries, Scores
from cec_agents.suites.verifying import read_scores
from cec_gym.rendering.style import save_figure
from cec_gym.support.threads import usable_cores

ENTRIES = ROOT / "leaderboard"
SHIPPED = {
    "allocation": "blend blend-rule apg thompson bayes-probe ppo gs-oma gs-oga gs-oma-decay "
    "spsa omad best-fixed oracle uniform random",
    "routing": "gnn newton sgp gallager omd-rt uniform",
    "joint": "blend+gnn blend-rule+gnn thompson+newton omad uniform",
    "serving": "marginal headroom backoff ppo thompson gs-oma fastest most-accurate uniform",
    "placement": "forecast imitation look-ahead threshold milp static unchanged clairvoyant",
    "offloading": "learned-price congestion-price ppo two-choices least-wait local dispatcher",
}
_IN_THE_PICTURE = 7  # of each task, the best first


def all_entries() -> Entries:
    entries: Entries = {task: {} for task in suites()}
    for file in sorted(ENTRIES.rglob("*.json")):
        stored = read_scores(file)
        for task, agents in stored.scores.items():
            for agent, entry in agents.items():
                is_whole = len(entry["regrets"]["default"]) == suites()[task].episodes
                if stored.version != LATEST or not is_whole or agent in entries[task]:
                    raise SystemExit(f"{file}: {agent} is partial, outdated or there already")
                entries[task][agent] = entry
    return entries


def ranked(entries: Entries) -> Entries:
    """Leave out the agents that are told the truth or plan with it, and put the best first."""
    return {
        task: {
            agent: entry
            for agent, entry in sorted(agents.items(), key=lambda item: -item[1]["score"])
            if not (entry["privilege"] or "").startswith(("is told the truth", "plans"))
        }
        for task, agents in entries.items()
    }


def headline(entries: Entries) -> str:
    lines = [["Suite", "Reference, which scores 1", "First", "Second", "Third"]]
    for task, agents in ranked(entries).items():
        first = [f"{agent} {tables.figure(own['score'])}" for agent, own in agents.items()][:3]
        lines.append([task, suites()[task].reference, *first])
    return tables.markdown(lines)


def made_tables(entries: Entries) -> dict[str, str]:
    made = {"headline": headline(entries)}
    for task, agents in entries.items():
        scores = Scores(LATEST, {task: agents}, {}, [], [])
        cells = [line[1:] for line in scores._cells(None)]
        notes = [note for note in tables.notes(scores.rows) if "(told the" not in note]
        made[task] = tables.markdown(cells, notes)
    rows = [
        [
            own.name,
            *(f"`{name}`" for name in (own.env_id, own.reference, own.naive)),
            f"{own.floor:g}",
            str(own.episodes),
            "; ".join(list(own.settings)[1:]),
        ]
        for own in suites().values()
    ]
    header = ["Suite", "Environment", "Reference", "Naive", "Floor", "Episodes", "Other settings"]
    return made | {"suites": markdown([header, *rows])}


def play(task: str, agent: str) -> None:
    scores = cec_agents.benchmark([agent], task, Path("results", "leaderboard"), usable_cores())
    if scores.failures:
        raise SystemExit("\n".join([*scores.left_out, *scores.failures]))
    scores.save(ENTRIES / "shipped" / f"{task}-{agent}.json")


def main(task: str | None = None, *agents: str) -> None:
    if task:
        for agent in agents or SHIPPED[task].split():
            play(task, agent)
    entries = all_entries()
    best = {t: dict(list(own.items())[:_IN_THE_PICTURE]) for t, own in ranked(entries).items()}
    save_figure(Scores(LATEST, best, {}, [], []).plot(), ROOT / "docs/figures/leaderboard.png")
    for page in (ROOT / "README.md", ROOT / "docs" / "leaderboard.md"):
        fill_in(page, made_tables(entries))


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Stores the regrets of each suite's reference and naive agent, for a version that has none yet.

python benchmarks/freeze_suites.py
"""

import json
from pathlib import Path

from cec_agents.studies.runner import Runner
from cec_agents.suites.definitions import folder_of, suites
from cec_agents.suites.playing import play_suite
from cec_agents.suites.scoring import rounded
from cec_gym.support.threads import usable_cores


def main() -> None:
    for suite in suites().values():
        if (file := folder_of(suite.version) / f"{suite.name}.json").exists():
            continue
        runner = Runner(folder=Path("results/leaderboard"), workers=usable_cores())
        roles = {"reference": suite.reference, "naive": suite.naive}
        played = play_suite(runner, {name: [name] for name in roles.values()}, suite, None)
        if runner.failures:
            raise SystemExit("\n".join(runner.failure_notes()))
        stored = {
            role: {
                name: rounded(own[agent].regret.mean(1).tolist()) for name, own in played.items()
            }
            for role, agent in roles.items()
        }
        file.write_text(json.dumps(stored).replace("], ", "],\n") + "\n", "utf-8")
        print(suite.name, flush=True)


if __name__ == "__main__":
    main()

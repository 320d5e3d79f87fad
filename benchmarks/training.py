"""Trains with the default budgets, and prints tables of those runs: docs/results.md.

    python benchmarks/training.py [--env ENV ...]

Runs and scores are kept in results/training. Delete that folder after changing an algorithm, a rule
or the simulator. An interrupted run resumes on new seeds, so its row will differ a little.
"""

import argparse
import re
import subprocess
import sys
from multiprocessing.pool import ThreadPool
from pathlib import Path

from results import ROOT, run

from cec_agents.core.task import Task
from cec_gym.support.threads import usable_cores

FOLDER, EPISODES = ROOT / "results" / "training", 200
SEEDS = [f"--seed {seed}" for seed in range(3)]
SB3_DEFAULTS = ["--param gamma=0.99", "--param policy_kwargs.log_std_init=0"]


def runs_of(algorithm: str, *variants: str) -> list[str]:
    return [f"--algo {algorithm} {flags}" for flags in variants]


# For each environment: the flags of each run, and the untrained rules to show beside them.
RUNS = {
    "CEC-v0": (
        [
            *runs_of("ppo", *SEEDS, "--reward noisy", "--raw", "--steps 0"),
            *runs_of("apg", SEEDS[0], "--steps 0"),
            *(f"--algo {name}" for name in ("a2c", "sac", "td3", "recurrent-ppo")),
        ],
        "thompson bayes-probe gs-oma",
    ),
    "CECServing-v0": (
        runs_of("ppo", *SEEDS, "--reward noisy", *SB3_DEFAULTS),
        "marginal headroom gs-oma",
    ),
    "CECPlacement-v1": (runs_of("ppo", *SEEDS, "--raw"), "forecast look-ahead"),
    "CECRouting-v0": (
        [*runs_of("apg", SEEDS[0], "--steps 0"), *runs_of("ppo", SEEDS[0])],
        "newton sgp omd-rt",
    ),
}


def folder_of(env_id: str, flags: str) -> Path:
    return FOLDER / env_id / "-".join(re.findall(r"\w+", flags))


def train(env_id: str, flags: str) -> None:
    folder = folder_of(env_id, flags)
    command = ["train", "--env", env_id, *flags.split(), "--episodes", "0", "--out", str(folder)]
    if (folder / "run.json").exists():
        command.append("--resume")
    subprocess.run([sys.executable, "-m", "cec_agents", *command], check=True)


def compared(env_id: str) -> str:
    runs, rules = RUNS[env_id]
    agents = {f"`{flags}`": str(folder_of(env_id, flags)) for flags in runs}
    agents |= {rule: rule for rule in rules.split()}
    return str(run(Task.of(env_id, {}), agents, EPISODES, FOLDER)[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", nargs="+", choices=RUNS, default=RUNS, help="default: all")
    names = parser.parse_args().env
    with ThreadPool(usable_cores()) as pool:
        pool.starmap(train, [(name, flags) for name in names for flags in RUNS[name][0]], 1)
    for name in names:
        print(name, compared(name), sep="\n\n")


if __name__ == "__main__":
    main()

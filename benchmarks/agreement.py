"""How the fluid optimum fares under real queues: the figures in docs/realism.md.

python benchmarks/agreement.py
"""

import warnings
from typing import Any

import gymnasium as gym
import numpy as np

import cec_gym
from cec_agents.evaluation.statistics import iqm

INSTANCES, STEPS = 40, 30
ACCURACY = (39.5, 47.0, 51.5, 53.4, 54.7)
FLUID_MODELS: dict[str, dict[str, Any]] = {
    "the paper's: `log`, `exp`": {
        "utility": [{"kind": "log", "a": 40 * a / max(ACCURACY), "b": 0.55} for a in ACCURACY]
    },
    "accuracy, `exp`": {"utility": [{"kind": "linear", "a": a / 100} for a in ACCURACY]},
    "accuracy, `mm1`": {
        "utility": [{"kind": "linear", "a": a / 100} for a in ACCURACY],
        "cost": "mm1",
    },
}


def one_instance(load: float, seed: int, model: dict[str, Any]) -> tuple[float, float, float]:
    """The fluid plan's highest load; then in queues, its missed fraction and its gap."""
    queues: Any = gym.make("CECServing-v0", load=load, events=[]).unwrapped
    rate = float(queues.reset(seed=seed)[0][len(ACCURACY) + 1])
    plan = cec_gym.solve(topology=queues.graph, total_rate=rate, **model)
    shares = np.array(plan["optimal_allocation"]) / rate
    infos = [queues.step(shares)[4] for _ in range(STEPS)][STEPS // 3 :]
    missed, gap = (float(np.mean([info[key] for info in infos])) for key in ("missed", "regret"))
    return plan["links"][0]["load"], missed, gap


def main() -> None:
    warnings.simplefilter("ignore", cec_gym.CECWarning)  # plans that exceed a capacity are counted
    print(
        "| Utility and cost | Load | Plans over a capacity | Missed | Gap |\n|---|---|---|---|---|"
    )
    for name, model in FLUID_MODELS.items():
        for load in (0.1, 0.2, 0.3, 0.5, 0.7, 0.9):
            highest, missed, gap = np.transpose(
                [one_instance(load, s, model) for s in range(INSTANCES)]
            )
            print(
                f"| {name} | {load} | {np.mean(highest > 1):.0%} "
                f"| {iqm(missed):.1%} | {iqm(gap):.2f} |"
            )


if __name__ == "__main__":
    main()

"""CECServing-v0 beside Envoy and HTTP workers, on the same arrivals: the tables in docs/live.md.

python benchmarks/real_stack.py
"""

import argparse
import multiprocessing
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cec_agents import Controller
from cec_agents.live.envoy import TOTAL_WEIGHT
from cec_agents.live.scales import TUNED_UTILITY
from cec_gym.queues.arrivals import arrivals_of_step
from cec_gym.simulation.observation import TELEMETRY

sys.path.append(str(Path(__file__).parent.parent / "examples" / "envoy_stack"))
from load_generator import Outcome, Request, run_load
from stack import DEADLINE_MS, Site, Stack

CAPACITY = np.array(Site().capacities())
VERSIONS = len(CAPACITY)
SMALL_SITE = Site(devices=2)  # so that two cores can overload it
SPLITS = {"even": np.full(VERSIONS, 1 / VERSIONS), "by capacity": CAPACITY / CAPACITY.sum()}


class Case(NamedTuple):
    agent: str  # or the name of a fixed split
    load: float
    steps: int
    site: Site
    seed: int = 0


class Figures(NamedTuple):
    missed: float  # of the requests that were settled before the end
    median_ms: float  # the median of the steps' medians
    earned: float  # for each settled request


class Fixed:
    def __init__(self, shares: Any) -> None:
        self._shares = shares

    def act(self, observation: Any) -> Any:
        return self._shares


def controller_for(case: Case) -> Controller:
    """Both sides are driven through one, and it passes the utility on as it is."""
    agent = Fixed(SPLITS[case.agent]) if case.agent in SPLITS else case.agent
    return Controller(agent, VERSIONS, TUNED_UTILITY, seed=case.seed, telemetry=True)


def simulate(case: Case) -> tuple[Figures, list[float], list[Any]]:
    """Also each step's total rate, and its arrivals."""
    env = case.site.simulation(load=case.load, **({"events": []} if case.agent in SPLITS else {}))
    controller, observation = controller_for(case), env.reset(seed=case.seed)[0]
    rates, arrivals, medians, earned, info = [], [], [], 0.0, {"on_time": 0}
    for step in range(case.steps):
        rates.append(float(observation[VERSIONS + 1]))
        arrivals.append(arrivals_of_step(env.unwrapped._simulation.episode(), step))
        asked, on_time = controller.ask(rates[-1]), info["on_time"]
        observation, utility, _, _, info = env.step(SPLITS.get(case.agent, asked / asked.sum()))
        measured = observation[VERSIONS + 2 :].reshape(-1, VERSIONS)
        controller.tell(utility, asked, dict(zip(TELEMETRY, measured, strict=True)))
        medians.append(info["latency_median_ms"])
        earned += info["accuracy"] * (info["on_time"] - on_time)
    settled = info["arrived"] - info["in_flight"]
    figures = Figures(1 - info["on_time"] / settled, float(np.median(medians)), earned / settled)
    return figures, rates, arrivals


def run_real(case: Case, rates: list[float], arrivals: list[Any], slowdown: float) -> Figures:
    requests = [
        Request(time * slowdown, int(draw * TOTAL_WEIGHT))
        for times, draws in arrivals
        for time, draw in zip(times, draws, strict=True)
    ]
    controller = controller_for(case)
    with Stack(case.site, slowdown) as stack:
        proxy = stack.connect()
        first = controller.ask(rates[0])
        proxy.set_split(SPLITS.get(case.agent, first))
        proxy.measure()

        def steer(step: int) -> None:  # as in the simulation, the coming rate is announced
            proxy.steer(controller, rates[min(step + 1, case.steps - 1)])

        outcomes = run_load(stack.url, requests, slowdown, case.steps, steer)
    return real_figures(outcomes, case.steps, slowdown)


def real_figures(outcomes: list[Outcome], steps: int, slowdown: float) -> Figures:
    """As the client saw it, in the site's time."""
    due, latency = (np.array([(o.due, o.latency) for o in outcomes]) / slowdown).T
    accuracies = {name: accuracy for name, (accuracy, _) in Site().versions().items()}
    accuracy = np.array([accuracies.get(outcome.model, 0.0) for outcome in outcomes])
    served, deadline = accuracy > 0.0, DEADLINE_MS / 1e3
    settled = due + np.minimum(latency, deadline) < steps
    on_time, ended_in = served & (latency <= deadline), np.floor(due + latency)
    medians = [np.median(latency[served & (ended_in == step)]) for step in range(steps)]
    earned = np.mean((accuracy * on_time)[settled])
    return Figures(1 - on_time[settled].mean(), 1e3 * float(np.median(medians)), float(earned))


def both_sides(case: Case, slowdown: float) -> str:
    simulated, rates, arrivals = simulate(case)
    real = run_real(case, rates, arrivals, slowdown)
    return (
        f"| {case.agent} | {case.load} | {simulated.missed:.1%} | {real.missed:.1%} "
        f"| {simulated.median_ms:.1f} | {real.median_ms:.1f} "
        f"| {simulated.earned:.1f} | {real.earned:.1f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("splits", "agents"))
    parser.add_argument("--slowdown", type=float, default=10.0)
    parser.add_argument("--together", type=int, default=3, help="stacks that run at a time")
    flags = parser.parse_args()
    cases = {
        "splits": [
            *(Case("even", load, 10, SMALL_SITE) for load in (0.1, 0.25, 0.45)),
            *(Case("by capacity", load, 10, SMALL_SITE) for load in (0.5, 0.9, 1.1)),
        ],
        "agents": [Case(agent, 0.3, 75, Site()) for agent in ("gs-oma", "headroom", "ppo")],
    }
    print(
        "| Split | Load | Missed | real | Median, ms | real | Earned | real |" + "\n|" + "---|" * 8
    )
    with multiprocessing.get_context("spawn").Pool(flags.together) as pool:
        for part in [flags.only] if flags.only else cases:
            rows = pool.starmap(both_sides, [(case, flags.slowdown) for case in cases[part]], 1)
            print(*rows, sep="\n", flush=True)


if __name__ == "__main__":
    main()

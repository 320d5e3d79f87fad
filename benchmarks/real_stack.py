"""CECServing-v0 beside Envoy and HTTP workers, on the same arrivals: figures in docs/realism.md.

python benchmarks/real_stack.py [--only real-models]
"""

import argparse
import multiprocessing
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from arrivals import arrivals_of_step

from cec_agents import Controller
from cec_agents.live.envoy import TOTAL_WEIGHT
from cec_agents.live.scales import TUNED_UTILITY
from cec_gym.queues.latencies import quantile_ms
from cec_gym.simulation.observation import TELEMETRY
from cec_gym.support.arrays import Floats

sys.path.append(str(Path(__file__).parent.parent / "examples" / "envoy_stack"))
from load_generator import Outcome, Request, run_load
from sites import RealSite, Site
from stack import Stack
from text_models import ACCURACY, FOLDER

SMALL_SITE = Site(devices=2)  # so that two cores can overload it


class Case(NamedTuple):
    agent: str  # or the name of a fixed split
    load: float
    steps: int
    site: Site
    seed: int = 0

    def split(self) -> Floats | None:
        capacity = np.array(self.site.capacities())
        weights = {"even": capacity**0, "by capacity": capacity}.get(self.agent)
        return None if weights is None else np.asarray(weights / weights.sum())


class Figures(NamedTuple):
    """Of the requests that were settled before the end. Latencies are of the completed."""

    missed: float
    median_ms: float
    p99_ms: float
    earned: float


class Fixed:
    def __init__(self, shares: Floats) -> None:
        self._shares = shares

    def act(self, observation: object) -> Floats:
        return self._shares


def controller_for(case: Case) -> Controller:
    """Both sides are driven through one, and it passes the utility on as it is."""
    agent = case.agent if (split := case.split()) is None else Fixed(split)
    versions = len(case.site.versions())
    return Controller(agent, versions, TUNED_UTILITY, seed=case.seed, telemetry=True)


def simulate(case: Case) -> tuple[Figures, list[float], list[tuple[Floats, Floats]]]:
    """Also each step's total rate, and its arrivals."""
    split = case.split()
    env: Any = case.site.simulation(load=case.load, **({} if split is None else {"events": []}))
    controller, (observation, info) = controller_for(case), env.reset(seed=case.seed)
    episode, rates, arrivals = env.unwrapped._simulation.episode(), [], []
    for step in range(case.steps):
        rates.append(float(env.unwrapped.unpack(observation).next_rate))
        arrivals.append(arrivals_of_step(episode, step))
        asked = controller.ask(rates[-1])
        observation, utility, _, _, info = env.step(asked / asked.sum() if split is None else split)
        seen = env.unwrapped.unpack(observation)._asdict()
        controller.tell(utility, asked, {name: seen[name] for name in TELEMETRY})
    return simulated_figures(env, info), rates, arrivals


def simulate_again(case: Case, rates: list[float], splits: list[Floats], site: Site) -> Figures:
    """With hindsight: the same arrivals, under the real run's splits and service times."""
    env: Any = site.simulation(trace={"rates": rates, "offset": 0})
    env.reset(seed=case.seed)
    infos = [env.step(split / split.sum())[4] for split in splits[: case.steps]]
    return simulated_figures(env, infos[-1])


def simulated_figures(env: Any, info: dict[str, float]) -> Figures:
    settled = info["arrived"] - info["in_flight"]
    median, p99 = (quantile_ms(env.unwrapped.latency_counts, part) for part in (0.5, 0.99))
    return Figures(1 - info["on_time"] / settled, median, p99, info["earned"] / settled)


def run_real(
    case: Case, rates: list[float], arrivals: list[tuple[Floats, Floats]], slowdown: float
) -> tuple[list[Outcome], list[Floats]]:
    """Also the split of each step."""
    requests = [
        Request(time * slowdown, int(draw * TOTAL_WEIGHT))
        for times, draws in arrivals
        for time, draw in zip(times, draws, strict=True)
    ]
    controller = controller_for(case)
    with Stack(case.site, slowdown) as stack:
        proxy, first = stack.connect(), controller.ask(rates[0])
        splits = [first if (split := case.split()) is None else split]
        proxy.set_split(splits[0])
        proxy.measure()

        def steer(step: int) -> None:  # as in the simulation, the coming rate is announced
            coming = rates[min(step + 1, case.steps - 1)]
            splits.append(controller.ask(coming) if proxy.steer(controller, coming) else splits[-1])

        return run_load(stack.url, requests, slowdown, case.steps, steer), splits


def real_figures(case: Case, outcomes: list[Outcome], slowdown: float) -> Figures:
    """As the client saw it, in the site's time."""
    due, latency = (np.array([(o.due, o.latency) for o in outcomes]) / slowdown).T
    accuracies = {name: accuracy for name, (accuracy, _) in case.site.versions().items()}
    accuracy = np.array([accuracies.get(outcome.model, 0.0) for outcome in outcomes])
    served, deadline = accuracy > 0.0, case.site.deadline_ms / 1e3
    settled = due + np.minimum(latency, deadline) < case.steps
    on_time = served & (latency <= deadline)
    median, p99 = 1e3 * np.percentile(latency[served & (due + latency < case.steps)], [50, 99])
    return Figures(1 - on_time[settled].mean(), median, p99, np.mean((accuracy * on_time)[settled]))


def row(case: Case, *sides: Figures) -> str:
    forms = zip(zip(*sides, strict=True), (".1%", ".1f", ".0f", ".1f"), strict=True)
    cells = ("; ".join(f"{figure:{form}}" for figure in figures) for figures, form in forms)
    return f"| {case.agent} | {case.load} | {case.seed} | {' | '.join(cells)} |"


def both_sides(case: Case, slowdown: float) -> str:
    """The prediction is made before the run."""
    predicted, rates, arrivals = simulate(case)
    outcomes = run_real(case, rates, arrivals, slowdown)[0]
    return row(case, predicted, real_figures(case, outcomes, slowdown))


def as_it_ran(site: RealSite, served: list[Outcome]) -> RealSite:
    """With the run's service times as its profile, for the models that were used."""
    rows: list[dict[str, object]] = []
    for name in site.versions():
        before = [row for row in site.rows if row["model"] == name]
        times = [outcome.service_ms for outcome in served if outcome.model == name]
        rows += [before[0] | {"milliseconds": ms} for ms in times] or before
    return replace(site, rows=tuple(rows))


def with_real_models(agent: str, load: float, seed: int, steps: int) -> str:
    """Profile, predict and run. A third figure has hindsight, and the last column is how much
    longer the models took in the run than in the profile."""
    site = RealSite.measured([*ACCURACY], FOLDER, samples=30)
    case = Case(agent, load, steps, site, seed)
    predicted, rates, arrivals = simulate(case)
    outcomes, splits = run_real(case, rates, arrivals, 1.0)
    served = [outcome for outcome in outcomes if outcome.model]
    again = simulate_again(case, rates, splits, as_it_ran(site, served))
    profiled = {name: ms for name, (_, ms) in site.versions().items()}
    slower = sum(o.service_ms for o in served) / sum(profiled[o.model] for o in served) - 1
    return f"{row(case, predicted, real_figures(case, outcomes, 1.0), again)} {slower:+.0%} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("splits", "agents", "real-models"))
    parser.add_argument("--slowdown", type=float, default=10.0)
    parser.add_argument("--together", type=int, default=3, help="replaying stacks at a time")
    parser.add_argument("--steps", type=int, default=40, help="of each case with real models")
    flags = parser.parse_args()
    cases = {
        "splits": [
            *(Case("even", load, 10, SMALL_SITE) for load in (0.1, 0.25, 0.45)),
            *(Case("by capacity", load, 10, SMALL_SITE) for load in (0.5, 0.9, 1.1)),
        ],
        "agents": [Case(agent, 0.3, 75, Site()) for agent in ("gs-oma", "headroom", "ppo")],
    }
    header = "| Split | Load | Seed | Missed | Median, ms | p99, ms | Earned |"
    if flags.only == "real-models":
        print(f"Predicted; real; with hindsight: {header} Service time beside the profile |")
        fixed = [("by capacity", load, 0) for load in (0.3, 0.6, 0.85, 1.2)]
        agents = [(agent, 0.5, seed) for agent in ("gs-oma", "headroom") for seed in range(3)]
        for agent, load, seed in [*fixed, *agents]:  # one at a time, as each needs a core
            print(with_real_models(agent, load, seed, flags.steps), flush=True)
        return
    print(f"Simulated; real: {header}")
    with multiprocessing.get_context("spawn").Pool(flags.together) as pool:
        for part in [flags.only] if flags.only else cases:
            rows = pool.starmap(both_sides, [(case, flags.slowdown) for case in cases[part]], 1)
            print(*rows, sep="\n", flush=True)


if __name__ == "__main__":
    main()

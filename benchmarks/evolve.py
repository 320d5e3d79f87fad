"""Trains a shipped policy of few weights again, by evolution strategies on drawn settings.

python benchmarks/evolve.py blend|learned-price|congestion-price [--generations N] [--out FILE]

A probe or a choice pays only later, through a filter or a queue, so there is no useful gradient.
Each generation plays mirrored pairs of perturbed weights, a pair on one seed, and moves against the
differences in the logarithm of their regrets, so that every setting counts alike.

`congestion-price` moves only the rule's settings, whose logarithms it stores as `log_settings`.
"""

import argparse
import shlex
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
from training_settings import allocation_setting, offloading_setting

from cec_agents.core.task import Task
from cec_agents.evaluation.lockstep import play_in_lockstep
from cec_agents.learning.policies.policy_files import write_policy
from cec_agents.learning.policies.small_network import Weights
from cec_agents.tasks.allocation import blend
from cec_agents.tasks.offloading import learned_price
from cec_agents.tasks.offloading.congestion_price import CongestionPrice
from cec_gym import CECWarning
from cec_gym.envs.allocation.kind import AllocationKind
from cec_gym.support.arrays import Floats

FIRST_TRAINING_SEED = 2**49
PAIRS, SETTINGS = 8, 4  # in each setting, and in each generation


class Recipe(NamedTuple):
    agent: type[blend.Blend | learned_price.LearnedPrice]
    features: str
    draw_setting: Callable[[np.random.Generator], Task]
    generations: int
    spread: float  # of a perturbation
    learning_rate: float
    floor: float  # of a regret
    factors: Mapping[str, tuple[float, float]] = {}  # on the spread and the rate, for some arrays
    start: Callable[[], dict[str, Floats]] = dict  # arrays that do not start untrained
    only: str | None = None  # the one array that moves, if the others stay as they are
    focus: Callable[[dict[str, Floats], Task], None] | None = None  # changes the noise in place


def tuned_rule() -> dict[str, Floats]:
    rule = CongestionPrice(Task("CECOffloading-v0").make())
    return {"log_settings": np.log([[rule.settings[name] for name in rule.search]])}


def focus_on_priors(noise: dict[str, Floats], task: Task) -> None:
    """One setting shows only what the priors' weights do along its own facts, so perturb only
    that. Half the variance is common to the beliefs, as the mixture hides a change in one."""
    facts, draws = blend.facts_for_priors(cast(AllocationKind, task.kind())), noise["priors"]
    changes = 0.7 * (draws[:, 0] + draws[:, 1, :1])
    draws[:] = np.einsum("f,pbc->pfbc", facts / np.linalg.norm(facts), changes)


_PRICE = learned_price.LearnedPrice, learned_price.NAME, offloading_setting
RECIPES = {
    "blend": Recipe(
        blend.Blend,
        blend.NAME,
        allocation_setting,
        generations=3000,
        spread=0.14,
        learning_rate=0.004,
        floor=0.003,
        factors={"first": (0.4, 0.4), "priors": (1.8, 7.0)},  # chance would scramble the first
        focus=focus_on_priors,
    ),
    "learned-price": Recipe(*_PRICE, 400, 0.08, 0.02, 0.2, start=tuned_rule),
    "congestion-price": Recipe(*_PRICE, 200, 0.25, 0.07, 0.2, only="log_settings"),
}


def unflattened(flat: Floats, like: Mapping[str, Floats]) -> dict[str, Floats]:
    parts = np.split(flat, np.cumsum([values.size for values in like.values()])[:-1], -1)
    return {
        name: part.reshape(*flat.shape[:-1], *values.shape)
        for (name, values), part in zip(like.items(), parts, strict=True)
    }


def regrets(
    recipe: Recipe, file: Path, population: Weights, task: Task, seeds: list[int]
) -> Floats:
    """Play one episode with each member's weights."""
    agent, methodology = recipe.agent(task.make(), file), task.methodology
    agent._weights = population
    played = play_in_lockstep(agent, task.kind(), methodology, seeds, task.horizon)
    return np.array([methodology.score(steps).regret.mean() for steps in played])


def evolve(recipe: Recipe, generations: int, file: Path) -> Iterator[dict[str, Floats]]:
    """Yield the weights after each generation. `file` has any weights of the right shapes."""
    like, rng = recipe.agent.untrained, np.random.default_rng(0)
    flat = np.concatenate([values.ravel() for values in (like | recipe.start()).values()])
    moves = np.concatenate([[recipe.only in (None, n)] * own.size for n, own in like.items()])
    factors = [[recipe.factors.get(n, (1.0, 1.0))] * own.size for n, own in like.items()]
    spread, rate = (np.concatenate(factors) * [recipe.spread, recipe.learning_rate]).T
    momentum, mean_square = np.zeros_like(flat), 0.0
    for generation in range(generations):
        gradient = np.zeros_like(flat)
        for _ in range(SETTINGS):
            noise = moves * rng.standard_normal((PAIRS, len(flat)))
            seeds = 2 * (FIRST_TRAINING_SEED + rng.integers(2**40, size=PAIRS)).tolist()
            task = recipe.draw_setting(rng)
            if recipe.focus:
                recipe.focus(unflattened(noise, like), task)
            population = unflattened(flat + spread * np.vstack([noise, -noise]), like)
            played = regrets(recipe, file, population, task, seeds)
            up, down = np.log(played.clip(0.0) + recipe.floor).reshape(2, PAIRS)
            gradient += np.tanh(up - down) @ noise
        momentum += 0.1 * (gradient - momentum)
        mean_square += (np.mean(gradient[moves] ** 2) - mean_square) / min(generation + 1, 50)
        left = min(1.5 * (1.0 - generation / generations), 1.0)
        flat = flat - left * rate * momentum / np.sqrt(mean_square)
        yield unflattened(flat, like)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("policy", choices=RECIPES)
    parser.add_argument("--generations", type=int)
    parser.add_argument("--out", type=Path, help="default: runs/POLICY.npz")
    flags = parser.parse_args()
    recipe, out = RECIPES[flags.policy], flags.out or Path("runs", f"{flags.policy}.npz")
    command = shlex.join(["python", "benchmarks/evolve.py", *sys.argv[1:]])
    warnings.simplefilter("ignore", CECWarning)  # some drawn settings are extreme
    with tempfile.TemporaryDirectory() as folder:
        write_policy(first := Path(folder, "0.npz"), recipe.agent.untrained, recipe.features, "")
        generations = flags.generations or recipe.generations
        for done, weights in enumerate(evolve(recipe, generations, first), 1):
            if done % 10 == 0 or done == generations:
                write_policy(out, weights, recipe.features, command)
                print(f"{done} of {generations} generations are in {out}", flush=True)


if __name__ == "__main__":
    main()

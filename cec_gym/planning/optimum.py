"""The optimum of one fluid instance, as `cec solve` gives it."""

from typing import Any

import gymnasium as gym
import numpy as np

from ..errors import warn
from ..interface.env import SimulatedEnv
from ..model.costs import MM1_KNEE
from ..rendering.text import link_name, link_table
from ..simulation.episode import AnyEpisode
from ..support.arrays import Floats
from .plan import Plan


def optimal_plan(env: gym.Env[Any, Any]) -> Plan:
    """Play the optimal split for one step, and read the flows off the exact router."""
    inner = SimulatedEnv.inside(env)
    rates = inner.next_optimal_allocation()
    info = env.step(rates / (rates.sum() or 1.0))[4]
    episode = inner._simulation.episode()
    paths, flows = episode.world.routed, np.zeros(episode.world.network.usable.shape)
    for path in range(paths.size[0]):
        if paths.flow[path] > 1e-9 * paths.demand[paths.commodity[path]] > 0.0:
            links = paths.links[paths.start[path] : paths.start[path + 1]]
            flows[paths.version[path], links] += paths.flow[path]
    _warn_of_overload(episode, episode.loads_under(flows.sum(0)))
    figures = ("optimal_utility", "task_utility", "cost", "idle_cost", "duality_gap")
    allocation = {"total_rate": float(rates.sum()), "optimal_allocation": rates.tolist()}
    return Plan(allocation | {key: info[key] for key in figures}, flows, episode)


def _warn_of_overload(episode: AnyEpisode, loads: Floats) -> None:
    config, network = episode.config, episode.world.network
    if over := [link for link in link_table(episode, loads) if link["load"] > 1.0]:
        argument = "compute_cost" if over[0]["kind"] == "compute" else "cost"
        way_out = f"; this cost allows that, and {argument}=mm1 avoids it if it can"
        warn(
            f"this plan exceeds {len(over)} of the capacities, most of all {link_name(over[0])} at "
            f"{over[0]['load']:.0%}. Real queues would grow there until they drop requests"
            + ("" if getattr(config, argument) == "mm1" else way_out)
        )
    is_queue = np.where(network.serves >= 0, config.compute_cost == "mm1", config.cost == "mm1")
    if (is_queue & (network.costs.coefficients * loads > MM1_KNEE)).any():
        warn("this network cannot carry the rate: some M/M/1 queue is full even at the optimum")

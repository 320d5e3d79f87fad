"""Gymnasium environments for collaborative edge computing. Importing this registers them."""

from typing import Any

from .envs import registration
from .errors import CECError, CECWarning, InputError, MissingExtraError, SolverError, require

__version__ = "0.3.0"
__all__ = [
    "CECError",
    "CECWarning",
    "InputError",
    "MissingExtraError",
    "SolverError",
    "parallel_env",
    "solve",
]

registration.register()


def parallel_env(**arguments: Any) -> Any:
    """Return the routing task as a PettingZoo parallel environment, with one agent per device."""
    require("pettingzoo", "multiagent")
    from .envs.routing.multiagent import CECParallelEnv

    return CECParallelEnv(**arguments)


def solve(env_id: str = "CEC-v0", seed: int = 0, **arguments: Any) -> dict[str, Any]:
    """Return what `cec solve --json` gives: one instance's optimal allocation, loads and
    forwarding. Where there are queues, it is a plan that has been tried.

    `arguments` are those of `gym.make`, and `seed` draws what they leave open.
    """
    from .interface.solution import make_solvable, solve_instance

    return solve_instance(make_solvable(env_id, arguments), seed)[0]

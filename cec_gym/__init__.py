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


def parallel_env(env_id: str = "CECRouting-v0", **arguments: Any) -> Any:
    """Return a task as a PettingZoo parallel environment. CECRouting-v0 has an agent for each
    device, and CECOffloading-v0 one for each site. `arguments` are those of `gym.make`."""
    require("pettingzoo", "multiagent")
    from .interface.specs import parallel_class_of

    return parallel_class_of(env_id)(**arguments)


def solve(env_id: str = "CEC-v0", seed: int = 0, **arguments: Any) -> dict[str, Any]:
    """Return what `cec solve --json` gives: one instance's optimal allocation, loads and
    forwarding. Where there are queues, it is a plan that has been tried.

    `arguments` are those of `gym.make`, and `seed` draws what they leave open.
    """
    from .planning.solution import make_solvable, question_for, solve_instance

    env = make_solvable(env_id, arguments)
    return solve_instance(env, question_for(env, seed))[0]

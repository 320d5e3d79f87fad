"""Gymnasium environments for collaborative edge computing. Importing this registers them."""

from typing import Any

from .envs import registration
from .errors import CECError, CECWarning, InputError, MissingExtraError, SolverError, require

__version__ = "1.0.0"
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


def solve(
    env_id: str = "CEC-v0",
    seed: int = 0,
    *,
    headroom: float = 1.0,
    survive: bool = False,
    **arguments: Any,
) -> dict[str, Any]:
    """Return what `cec solve --json` gives: one instance's optimal allocation, loads and
    forwarding. Where there are queues, it is a plan that has been tried.

    `arguments` are those of `gym.make`, and `seed` draws what they leave open. With a `proxy`, the
    plan is also to hold at `headroom` times the load, and with `survive` when any one host fails.
    """
    from .planning.solution import make_solvable, question_for, solve_instance

    env = make_solvable(env_id, arguments)
    question = question_for(env, seed)._replace(headroom=headroom, survive=survive)
    solution = solve_instance(env, question)[0]
    return {key: value for key, value in solution.items() if key != "scenario"}

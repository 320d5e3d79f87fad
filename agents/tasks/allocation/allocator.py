"""The base of the shipped agents that split the rate among versions."""

from numpy.typing import ArrayLike

from cec_gym import InputError
from cec_gym.envs.allocation.kind import AllocationKind
from cec_gym.simulation.observation import AllocationLayout, Observation

from ...core.agent import BuiltIn
from ...core.environments import Env, VectorEnv, kind_of

_WAYS_OUT = {
    "joint": ". Here it needs cec_agents.pair",
    "assisted": ". Here it needs assisted=False",
}


def allocation_kind(env: Env | VectorEnv, agent: str) -> AllocationKind:
    if not isinstance(kind := kind_of(env), AllocationKind):
        way_out = _WAYS_OUT.get(kind.name, "")
        raise InputError(f"{agent} allocates, so it cannot act in the {kind.name} task{way_out}")
    return kind


class Allocator(BuiltIn):
    _layout: AllocationLayout
    _half = "allocation"

    def __init__(self, env: Env) -> None:
        allocation_kind(env, self.name)
        super().__init__(env)

    def unpack(self, observation: ArrayLike) -> Observation:
        return self._layout.unpack(self.checked(observation))

"""What stood between a user's policy and the environment while it trained."""

import copy
import sys
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorWrapper

from cec_gym import InputError
from cec_gym.errors import warn
from cec_gym.support import checks
from cec_gym.support.arrays import Values

from ...core.environments import Env, VectorEnv, Wrapper, attribute_of, spaces_of, wrappers_of
from ...core.origins import Provenance
from ..wrappers.features import FeatureWrapper
from .wrapped_agent import WrapperFactory, copier_of

# These change neither observations nor actions. By name, so that SB3 need not be imported.
_PASSIVE = {
    *("TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "RecordVideo"),
    *("RenderCollection", "HumanRendering", "Autoreset", "Monitor", "FixedSeeds", "Recorder"),
    *("VecMonitor", "VecCheckNan", "VecVideoRecorder"),
}
_REWARD_ONLY = {
    "RewardWrapper",
    "VectorRewardWrapper",
    "NormalizeReward",
    "RegretReward",
    "VectorRegretReward",
}

_CHANGING = (
    gym.ObservationWrapper,
    gym.ActionWrapper,
    gym.vector.VectorObservationWrapper,
    gym.vector.VectorActionWrapper,
)


class Normalise:
    """Acts as SB3's VecNormalize does, with its statistics as they are now."""

    def __init__(self, normaliser: Any) -> None:
        statistics = copy.deepcopy(normaliser.obs_rms)
        # By the key of a Dict observation, or else under None.
        self._statistics = statistics if isinstance(statistics, dict) else {None: statistics}
        self._clip, self._epsilon = normaliser.clip_obs, normaliser.epsilon
        self.shape = None if isinstance(statistics, dict) else statistics.mean.shape
        self.is_fresh = any(part.count < 1 for part in self._statistics.values())

    def __call__(self, key: str | None, part: Values) -> Values:
        if (seen := self._statistics.get(key)) is None:  # it is not among the `norm_obs_keys`
            return part
        scaled = (part - seen.mean) / np.sqrt(seen.var + self._epsilon)
        return np.asarray(np.clip(scaled, -self._clip, self._clip), np.float32)


@dataclass(frozen=True)
class Stack:
    """SB3's VecFrameStack: the last `frames` observations, oldest first, with zeros before them."""

    frames: int


@dataclass
class Setup:
    """Records what stood around an environment: Gymnasium's wrappers, and then SB3's `steps`."""

    wrappers: list[WrapperFactory] = field(default_factory=list)
    steps: list[Normalise | Stack] = field(default_factory=list)
    known: bool = False  # nothing can be missing from it
    provenance: Provenance = field(default_factory=Provenance)
    guessed_for: str | None = None  # the model's name, if its wrappers have left no record


def setup_of(trained_in: object, target: Env, asked: bool = True) -> Setup:
    """`trained_in` is a single, a vector or an SB3 environment. Wrappers that `target`, where the
    policy will act, has already are left out.

    Unless the user has `asked` for its wrappers, so are those that may only shape rewards or log.
    """
    setup = Setup(known=True)
    env: Any = trained_in
    while hasattr(env, "venv"):
        _add_sb3_wrapper(setup, env)
        env = env.venv
    if hasattr(env, "step_wait") and isinstance(getattr(env, "env", None), gym.vector.VectorEnv):
        env = env.env  # it came from `to_sb3`
    if not hasattr(env, "action_space"):
        raise InputError(f"expected the environment of the training, got {checks.show.repr(env)}")
    chain, base = wrappers_of(env), env.unwrapped
    if hasattr(base, "envs"):
        chain = wrappers_of(base.envs[0]) + chain
    elif hasattr(base, "processes"):
        _check_remote_wrappers(base, asked)
    chain, present = _relevant(chain), _relevant(wrappers_of(target), last=False)
    while chain and present and type(chain[0]) is type(present.pop(0)):
        del chain[0]
    if not asked:
        for wrapper in chain:
            if not changes_observations_or_actions(wrapper):
                warn_of_lost_wrapper(type(wrapper).__name__)
        chain = list(filter(changes_observations_or_actions, chain))
    setup.wrappers = [copier_of(wrapper) for wrapper in chain]
    if chain and setup.wrappers[0] is not FeatureWrapper:
        _check_fit(chain[0].env, target)
    if kind := attribute_of(base, "task_kind"):
        seeds = base.get_attr("last_seed") if hasattr(base, "get_attr") else [base.last_seed]
        traces = [kind.config.trace, *(site.trace for site in kind.config.sites)]
        whole_trace = any(trace and trace.part[1] == 1.0 for trace in traces)
        setup.provenance = Provenance(
            sources=[kind], seeds=frozenset(seeds) - {None}, whole_trace=whole_trace
        )
    return setup


def _check_fit(trained: Env | VectorEnv, target: Env) -> None:
    for index, name in enumerate(("action_space", "observation_space")):
        theirs, ours = spaces_of(trained)[index].shape, spaces_of(target)[index].shape
        if ours != theirs:
            raise InputError(
                f"the policy does not fit this environment: its wrappers stand on an {name} of "
                f"shape {theirs}, not {ours}"
            )


def _add_sb3_wrapper(setup: Setup, wrapper: Any) -> None:
    own = vars(wrapper)  # a wrapper also answers with the attributes of those inside it
    if "norm_obs" in own:
        setup.steps[:0] = [Normalise(wrapper)] if wrapper.norm_obs else []
    elif "stacked_obs" in own:
        setup.steps.insert(0, Stack(wrapper.stacked_obs.n_stack))
    elif type(wrapper).__name__ not in _PASSIVE:
        warn_of_lost_wrapper(type(wrapper).__name__)


def warn_of_lost_wrapper(name: str) -> None:
    if name not in _PASSIVE | _REWARD_ONLY | {"FeatureWrapper", "VecFrameStack"}:
        warn(
            f"the policy trained under {name}, and acts without it. If that changes observations "
            "or actions, compare cec_agents.Policy(model, env), with env wrapped alike"
        )


def changes_observations_or_actions(wrapper: Wrapper | VectorWrapper) -> bool:
    """Return whether its class or its spaces show that it changes observations, or changes or masks
    actions."""
    return (
        isinstance(wrapper, _CHANGING)
        or hasattr(wrapper, "action_masks")
        or spaces_of(wrapper) != spaces_of(wrapper.env)
    )


def has_masks(env: Env) -> bool:
    return any(hasattr(layer, "action_masks") for layer in (*wrappers_of(env), env.unwrapped))


def _check_remote_wrappers(base: Any, asked: bool) -> None:
    """Wrappers in other processes cannot be copied, but while they run, they can be named."""
    way_out = "give cec_agents.Policy one environment in this process, wrapped alike"
    if base.closed and asked:
        raise InputError(f"these environments ran in other processes and are closed; {way_out}")
    spec = None if base.closed else base.get_attr("spec")[0]
    for wrapper in spec.additional_wrappers if spec else ():
        kind = getattr(sys.modules.get(wrapper.entry_point.partition(":")[0]), wrapper.name, object)
        if issubclass(kind, _CHANGING):
            raise InputError(
                f"the policy trained under {wrapper.name} in another process; {way_out}"
            )
        warn_of_lost_wrapper(wrapper.name)


def _relevant(
    chain: list[Wrapper | VectorWrapper], last: bool = True
) -> list[Wrapper | VectorWrapper]:
    """Return the wrappers that may change what a policy sees or does. If no other wrapper stands
    outside this chain (`last`), its outermost ones that change only the reward are left out."""
    kept = [wrapper for wrapper in chain if type(wrapper).__name__ not in _PASSIVE]
    while last and kept and changes_only_rewards(type(kept[-1])):
        kept.pop()
    return kept


def changes_only_rewards(kind: object) -> bool:
    return any(base.__name__ in _REWARD_ONLY for base in getattr(kind, "__mro__", ()))

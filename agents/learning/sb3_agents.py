"""Stable-Baselines3 models as agents, with the preprocessing that they trained under."""

import contextlib
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Dict, Discrete, Space

from cec_gym import InputError
from cec_gym.errors import require, warn
from cec_gym.support.arrays import Floats32

from ..agent import Agent, Env, is_routing_task, setting, wrappers_of
from ..evaluation.recording import without_translation
from .array_policy import LearnedAgent
from .discrete import DiscreteActions, parts_for
from .replay import WrappedAgent
from .training_setup import Normalise, Setup, Stack, setup_of
from .wrappers import FeatureWrapper, feature_spaces, features_for, remark_on_forgetful

# The name on the command line, then the module and the class.
SB3_ALGORITHMS = {
    "ppo": ("stable_baselines3", "PPO"),
    "a2c": ("stable_baselines3", "A2C"),
    "sac": ("stable_baselines3", "SAC"),
    "td3": ("stable_baselines3", "TD3"),
    "recurrent-ppo": ("sb3_contrib", "RecurrentPPO"),
}
_WAY_OUT = "compare cec_agents.Policy(model, env), with env wrapped as it was in training"


def algorithm_class(name: str) -> Any:
    module, attribute = SB3_ALGORITHMS[name]
    return getattr(require(module, "train"), attribute)


def is_sb3_model(candidate: Any) -> bool:
    return all(hasattr(candidate, name) for name in ("predict", "policy", "observation_space"))


def agent_from_live_model(model: Any, env: Env) -> Agent:
    """With the wrappers of its own environment, if it still has one."""
    trained_in = getattr(model, "env", None)
    setup = (
        setup_of(trained_in, env, asked=False)
        if trained_in is not None
        else Setup(seeds=seeds_of(model), guessed_for="the model")
    )
    # That environment may be one that `load` was given, so the model's own traces count too.
    setup.known = False
    ours, theirs = env.action_space, model.action_space
    if (
        FeatureWrapper not in setup.rewraps
        and ours.shape == theirs.shape
        and ours != theirs
        and not _is_registered(trained_in)
    ):
        raise _misfit(model, env)
    return agent_from_model(model, env, setup)


def seeds_of(model: Any) -> frozenset[int]:
    """SB3 gives a model's seed, and the next ones, to its environments."""
    seed = getattr(model, "seed", None)
    return frozenset(range(seed, seed + model.n_envs) if isinstance(seed, int) else ())


def agent_from_model(
    model: Any, env: Env, setup: Setup | None = None, sample: bool | None = None
) -> Agent:
    """Unless `sample` says, it samples inside `FeatureWrapper`, as that is how it probes there,
    and otherwise acts with its mean, as SB3's `evaluate_policy` does."""
    setup = setup or Setup()
    if not setup.rewraps:
        setup.rewraps = _discrete_wrappers(model, env)
    featured = FeatureWrapper in setup.rewraps
    agent: Agent
    if setup.rewraps and setup.rewraps != [FeatureWrapper]:
        sampling = featured and isinstance(model.action_space, Box) if sample is None else sample
        agent = WrappedAgent(
            env, setup.rewraps, lambda e: _Model(e, model, setup, sampling, raw=False)
        )
    else:
        features = features_for(env, 1)
        if without_translation(env) is not env:  # the id brings its wrappers
            inside = any(isinstance(wrapper, FeatureWrapper) for wrapper in wrappers_of(env))
            agent = _Model(env, model, setup, inside if sample is None else sample, raw=True)
        elif featured or _frames(model, *feature_spaces(features.groups, features.width)):
            agent = _FeatureModel(env, model, setup, sample is not False)
        else:
            agent = _Model(env, model, setup, bool(sample), raw=True)
            if not ("frames" in agent.memory or hasattr(model.policy, "lstm_actor")):
                agent.remark = remark_on_forgetful(env)
    agent.trained_on, agent.origin = setup, setup.origin
    if setup.guessed_for:
        warn(
            f"{setup.guessed_for} does not record the wrappers that it trained under, and is "
            f"assumed to have had {_assumed(model, env, agent, setup)}. "
            f"If it had others, {_WAY_OUT}"
        )
    return agent


def _assumed(model: Any, env: Env, agent: Agent, setup: Setup) -> str:
    features = features_for(env, 1)
    spaces = feature_spaces(features.groups, features.width)
    found = {
        "FeatureWrapper": isinstance(agent, _FeatureModel) or FeatureWrapper in setup.rewraps,
        "DiscreteActions": isinstance(agent, WrappedAgent),
        "VecNormalize": any(isinstance(step, Normalise) for step in setup.steps),
        "VecFrameStack": max(
            _frames(model, *spaces), _frames(model, env.action_space, env.observation_space)
        )
        > 1,
    }
    names = [name for name, present in found.items() if present]
    return f"only {' and '.join(names)}" if names else "none"


def _discrete_wrappers(model: Any, env: Env) -> list[Any]:
    """A saved model's spaces tell whether it trained inside `DiscreteActions`, and its `parts`."""
    if not (isinstance(model.action_space, Discrete) and env.action_space.shape) or is_routing_task(
        env
    ):
        return []
    parts = parts_for(int(model.action_space.n), env.action_space.shape[0])
    if parts is None:
        return []
    featured = model.observation_space.low[0] < 0.0  # a plain observation starts with a share
    return [*[FeatureWrapper] * bool(featured), partial(DiscreteActions, parts=parts)]


def fits(model: Any, env: Env) -> bool:
    return bool(_frames(model, env.action_space, env.observation_space))


def _frames(model: Any, actions: Space[Any], observations: Space[Any]) -> int:
    """How many stacked observations the model takes, or 0 if it does not fit these spaces."""
    seen = model.observation_space
    if model.action_space != actions:
        return 0
    if seen == observations:
        return 1
    if isinstance(seen, Dict) and isinstance(observations, Dict) and set(seen) == set(observations):
        counts = {_frames_in(seen[key], observations[key]) for key in seen}
        return counts.pop() if len(counts) == 1 else 0
    return _frames_in(seen, observations)


def _frames_in(seen: Space[Any], observations: Space[Any]) -> int:
    if not (isinstance(seen, Box) and isinstance(observations, Box) and observations.shape):
        return 0
    frames = seen.shape[-1] // observations.shape[-1]
    stacked = (np.repeat(bound, frames, -1) for bound in (observations.low, observations.high))
    return frames if all(map(np.array_equal, stacked, (seen.low, seen.high))) else 0


def _is_registered(trained_in: Any) -> bool:
    """Whether its wrappers come with its id, so that whoever names the id has asked for them."""
    first = getattr(getattr(trained_in, "unwrapped", None), "envs", [None])[0]
    registered = gym.registry.get(getattr(getattr(first, "spec", None), "id", ""))
    return registered is not None and (
        bool(registered.additional_wrappers)
        or not str(registered.entry_point).startswith("cec_gym.")
    )


def _misfit(model: Any, env: Env) -> InputError:
    name, ours, theirs = "actions", env.action_space, model.action_space
    if ours == theirs:
        name, ours, theirs = "observations", env.observation_space, model.observation_space
    difference = (
        "have other bounds"
        if ours.shape == theirs.shape
        else f"have shape {theirs.shape}, not {ours.shape}"
    )
    return InputError(
        f"the model does not fit this environment: its {name} {difference}. "
        f"If it trained under a wrapper, such as RescaleAction, {_WAY_OUT}"
    )


def _by_key(observation: Any) -> Mapping[str | None, Any]:
    """The parts of a Dict observation or space. Any other is one part, under None."""
    return observation if isinstance(observation, Mapping) else {None: observation}


@contextlib.contextmanager
def _fresh_exploration_noise(model: Any) -> Iterator[None]:
    """gSDE samples with a matrix that only training draws anew, and that is not saved. The model
    gets its own back, as it may be in the middle of a rollout."""
    if not getattr(model, "use_sde", False):
        yield
        return
    distribution = getattr(model.policy, "actor", model.policy).action_dist
    before = dict(vars(distribution))
    model.policy.reset_noise()
    try:
        yield
    finally:
        vars(distribution).update(before)


class _Predictor:
    """Preprocesses an observation and asks the model. What it remembers is kept by its owner."""

    def __init__(self, model: Any, env: Any, setup: Setup, sample: bool) -> None:
        self._model, self._sample, self.steps = model, sample, list(setup.steps)
        frames = _frames(model, env.action_space, env.observation_space)
        if not frames:
            raise _misfit(model, env)
        if frames > 1 and not any(isinstance(step, Stack) for step in self.steps):
            # Stacking has no statistics, so the shapes tell all of it, even its place.
            inside = [
                s
                for s in self.steps
                if isinstance(s, Normalise) and s.shape == env.observation_space.shape
            ]
            self.steps.insert(len(inside), Stack(frames))
        try:
            parts = _by_key(self._preprocessed(env.observation_space.sample(), {}))
            wanted = _by_key(model.observation_space)
            fitting = all(np.shape(parts[key]) == wanted[key].shape for key in wanted)
        except ValueError:
            fitting = False
        if self.steps and not fitting:
            raise InputError("the VecNormalize statistics do not fit the model's observations")
        if getattr(model, "num_timesteps", 0) and any(
            getattr(s, "is_fresh", False) for s in self.steps
        ):
            raise InputError(
                "the model's VecNormalize is new: load its statistics with VecNormalize.load"
            )
        self.stacks = any(isinstance(step, Stack) for step in self.steps)

    def __call__(self, observation: Any, owner: Any) -> Any:
        seen = self._preprocessed(observation, owner.frames)
        if not self._sample:
            action, owner.state = self._model.predict(seen, owner.state, deterministic=True)
            return action
        import torch

        with torch.random.fork_rng(devices=[]):  # torch's global generator stays untouched
            torch.default_generator.manual_seed(int(owner.rng.integers(2**63)))
            with _fresh_exploration_noise(self._model):
                action, owner.state = self._model.predict(seen, owner.state)
        return action

    def _preprocessed(self, observation: Any, frames: dict[Any, Floats32]) -> Any:
        parts = dict(_by_key(observation))
        for place, step in enumerate(self.steps):
            for key, part in parts.items():
                if isinstance(step, Normalise):
                    parts[key] = step(key, part)
                    continue
                newest, stack = np.asarray(part, np.float32), place if key is None else (place, key)
                before = frames.get(stack, np.tile(np.zeros_like(newest), step.frames))
                parts[key] = np.concatenate([before[..., newest.shape[-1] :], newest], -1)
                frames[stack] = parts[key]
        return parts.get(None, parts)

    def check_normalisation(self, size: int, is_raw: Any) -> None:
        """SB3 keeps a model's last observation, which shows whether it was normalised."""
        model, last = self._model, getattr(self._model, "_last_obs", None) if is_raw else None
        if any(isinstance(step, Normalise) for step in self.steps):
            if last is not None and is_raw(last[0, -size:]):  # they are another model's
                self.steps = [step for step in self.steps if isinstance(step, Stack)]
            return
        # `load(env=...)` drops that. On-policy models keep this second one only under VecNormalize.
        on_policy = (
            hasattr(model, "gae_lambda") and getattr(model, "_vec_normalize_env", None) is None
        )
        second = on_policy and getattr(model, "_last_original_obs", None) is not None
        if second if last is None else not is_raw(last[0, -size:]):
            raise InputError(
                "the model trained on transformed observations, as under VecNormalize, and that "
                f"step is missing. Save its statistics beside the .zip, or {_WAY_OUT}"
            )


def _is_plain(versions: int, observation: Floats32) -> bool:
    """It starts with shares, or in the routing task has nothing negative."""
    shares = observation[:versions] if versions else observation
    return bool(shares.min() >= 0.0 and (not versions or round(float(shares.sum()), 3) in (0, 1)))


class _Model(Agent):
    """On the observations of `env` itself. `raw` says that they are the plain environment's."""

    memory: tuple[str, ...] = ("state",)  # type: ignore[misc]
    fitted = True

    def __init__(self, env: Env, model: Any, setup: Setup, sample: bool, raw: bool) -> None:
        self.rng = np.random.default_rng()
        if raw:
            super().__init__(env)
        self._predict = _Predictor(model, env, setup, sample)
        plain = without_translation(env).observation_space == env.observation_space
        if plain and not setup.known and (raw or isinstance(env, DiscreteActions)):
            is_raw = partial(
                _is_plain, setting(env, "versions", 0) * setting(env, "agent_allocates", True)
            )
            self._predict.check_normalisation(env.observation_space.shape[0], is_raw)
        elif isinstance(env.observation_space, Dict) and not setup.known:
            self._predict.check_normalisation(0, None)
        self.memory += ("frames",) * self._predict.stacks + ("rng",) * sample
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.state = None
        self.frames: dict[int, Floats32] = {}

    def act(self, observation: Any) -> Any:
        return self._predict(observation, self)


class _FeatureModel(LearnedAgent):
    memory: tuple[str, ...] = (*LearnedAgent.memory, "state")  # type: ignore[misc]

    def __init__(self, env: Env, model: Any, setup: Setup, sample: bool) -> None:
        super().__init__(env, None, "the model")
        width = self.features.width
        self._predict = _Predictor(
            model, _Spaces(*feature_spaces(self.features.groups, width)), setup, sample
        )
        if not setup.known:  # each group's last feature is a constant
            self._predict.check_normalisation(
                self.features.groups * width, lambda seen: seen[width - 1] == 1.0
            )
        self.memory += ("frames",) * self._predict.stacks
        self.state = None
        self.frames: dict[int, Floats32] = {}

    def choose(self, features: Floats32) -> Floats32:
        if self.fresh:
            self.state, self.frames = None, {}
        return np.asarray(self._predict(features, self), np.float32)


class _Spaces(NamedTuple):
    action_space: Box
    observation_space: Box

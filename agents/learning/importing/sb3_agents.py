"""Stable-Baselines3 models as agents, with the preprocessing that they trained under."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Discrete, Space

from cec_gym import InputError
from cec_gym.envs.allocation.kind import AllocationKind, AssistedKind
from cec_gym.errors import warn
from cec_gym.interface.kind import TaskKind
from cec_gym.support.arrays import Floats32

from ...core.agent import Agent
from ...core.environments import (
    Env,
    attribute_of,
    kind_of,
    spaces_of,
    with_plain_spaces,
    wrappers_of,
)
from ...core.methodology import methodology_of
from ...core.origins import Provenance
from ..policies.array_policy import FeatureAgent
from ..wrappers.discrete import DiscreteActions, parts_for
from ..wrappers.features import FeatureWrapper, feature_spaces, features_for, has_features
from .sb3_model import SB3Model
from .training_setup import Normalise, Setup, Stack, has_masks, setup_of
from .wrapped_agent import WrapperFactory, wrapped_agent

Spaces = tuple[Space[Any], Space[Any]]  # of actions, and of observations
_WAY_OUT = "compare cec_agents.Policy(model, env), with env wrapped as it was in training"


def agent_from_live_model(model: SB3Model, env: Env) -> Agent:
    """Return the model as an agent, with the wrappers of its own environment if it still has
    one."""
    setup = Setup(provenance=Provenance(seeds=model.seeds))
    if model.env is not None:
        setup = setup_of(model.env, env, asked=False)
    # That environment may be one that `load` was given, so the model's own traces count too.
    setup.known = False
    if model.env is None or (model.has_trained and model.last_observation is None):
        setup.guessed_for = "the model"
    ours, theirs = env.action_space, model.action_space
    other_bounds = ours.shape == theirs.shape and ours != theirs
    if other_bounds and FeatureWrapper not in setup.wrappers and not _is_registered(model.env):
        raise _misfit(model, spaces_of(env), kind_of(env))
    return agent_from_model(model, env, setup)


def agent_from_model(model: SB3Model, env: Env, setup: Setup, sample: bool | None = None) -> Agent:
    """Return the model as an agent. Unless `sample` says, it samples inside `FeatureWrapper`, as
    that is how it probes there, and otherwise acts with its mean, as SB3's `evaluate_policy`
    does."""
    kind, wrappers = kind_of(env), setup.wrappers or _discrete_wrappers(model, env)
    by_the_id = with_plain_spaces(env) is not env  # it brings wrappers that change the spaces
    frames = model.frames(*feature_spaces(features_for(kind, 1))) if has_features(kind) else 0
    featured = FeatureWrapper in wrappers or bool(frames and not wrappers)
    if sample is None:
        inside = featured or any(isinstance(w, FeatureWrapper) for w in wrappers_of(env))
        sample = inside and isinstance(model.action_space, Box)
    agent: Agent
    if wrappers not in ([], [FeatureWrapper]):
        agent = wrapped_agent(env, wrappers, partial(_ModelAgent, model, setup, sample))
    elif featured and not by_the_id:
        agent = _FeatureModelAgent(model, setup, sample, env)
    else:
        agent = _ModelAgent(model, setup, sample, env)
    remark = agent._provenance.remark
    if model.observation_space.shape == kind.layout.space().shape and not model.is_recurrent:
        remark = remark or methodology_of(kind).remark_on_memoryless(kind)
    agent._provenance = replace(setup.provenance, remark=remark)
    own_network = methodology_of(kind).own_network
    agent._acts_locally = own_network is not None and own_network.sb3_policy == model.network
    if setup.guessed_for:
        assumed = {
            "FeatureWrapper": featured,
            "DiscreteActions": bool(wrappers and not setup.wrappers),
            "VecNormalize": any(isinstance(step, Normalise) for step in setup.steps),
            "VecFrameStack": max(frames, model.frames(*spaces_of(env))) > 1,
            "those of its environment": bool(setup.wrappers),
        }
        names = " and ".join(name for name, present in assumed.items() if present)
        warn(
            f"{setup.guessed_for} does not record the wrappers that it trained under, and is "
            f"assumed to have had {f'only {names}' if names else 'none'}. "
            f"If it had others, {_WAY_OUT}"
        )
    return agent


def trained_assisted(model: SB3Model | None, trained_in: object, assisted: Env) -> bool:
    """Return whether a policy trained with assistance. The environment of its training tells, or
    else a model's spaces."""
    if trained_in is not None:
        return isinstance(attribute_of(trained_in, "task_kind"), AssistedKind)
    return model is not None and bool(model.frames(*spaces_of(assisted)))


def _discrete_wrappers(model: SB3Model, env: Env) -> list[WrapperFactory]:
    """Return the `DiscreteActions` wrapper that a saved model's spaces tell of, if they do."""
    actions, seen, kind = model.action_space, model.observation_space, kind_of(env)
    if not (isinstance(actions, Discrete) and isinstance(seen, Box) and env.action_space.shape):
        return []
    parts = parts_for(int(actions.n), kind.config.versions)
    if parts is None or not isinstance(kind, AllocationKind):
        return []
    discrete = partial(DiscreteActions, parts=parts)
    is_plain = seen.low[0] >= 0.0  # a plain observation starts with a share
    return [discrete] if is_plain else [FeatureWrapper, discrete]


def _is_registered(trained_in: object) -> bool:
    """Return whether its wrappers come with its id, so that whoever names the id has asked for
    them."""
    spec = attribute_of(trained_in, "spec")
    registered = gym.registry.get(spec.id) if spec else None
    return registered is not None and (
        bool(registered.additional_wrappers)
        or not str(registered.entry_point).startswith("cec_gym.")
    )


def _misfit(model: SB3Model, spaces: Spaces, kind: TaskKind) -> InputError:
    name, ours, theirs = "actions", spaces[0], model.action_space
    if ours == theirs:
        name, ours, theirs = "observations", spaces[1], model.observation_space
    difference = f"have shape {theirs.shape}, not {ours.shape}"
    if type(ours) is not type(theirs):
        difference = f"are a {type(theirs).__name__}"
    elif ours.shape == theirs.shape:
        difference = "have other bounds"
    advice = f"If it trained under a wrapper, such as RescaleAction, {_WAY_OUT}"
    if type(ours) is type(theirs) and (ours.shape != theirs.shape or not isinstance(ours, Box)):
        sizes = kind.sizes_follow[name == "observations"]
        advice = f"In the {kind.name} task they follow from {sizes}. {advice}"
    elif kind.parallel_env and type(ours) is not type(theirs):
        advice = "If it trained on parallel_env, compare cec_agents.DevicePolicies(model)"
    return InputError(f"the model does not fit this environment: its {name} {difference}. {advice}")


def _by_key(observation: Any) -> Mapping[str | None, Any]:
    """Return the parts of a Dict observation or space. Any other is one part, under None."""
    return observation if isinstance(observation, Mapping) else {None: observation}


class _Preprocessing:
    """Does to an observation what SB3's own wrappers did in training."""

    def __init__(self, model: SB3Model, spaces: Spaces, setup: Setup, kind: TaskKind) -> None:
        self._model, self._steps = model, list(setup.steps)
        if not (frames := model.frames(*spaces)):
            raise _misfit(model, spaces, kind)
        normalisers = [step for step in self._steps if isinstance(step, Normalise)]
        if frames > 1 and len(normalisers) == len(self._steps):
            # Stacking has no statistics, so the shapes tell all of it, even its place.
            self._steps.insert(sum(n.shape == spaces[1].shape for n in normalisers), Stack(frames))
        try:
            parts, wanted = _by_key(self(spaces[1].sample(), {})), _by_key(model.observation_space)
            fitting = all(np.shape(parts[key]) == wanted[key].shape for key in wanted)
        except ValueError:
            fitting = False
        if self._steps and not fitting:
            raise InputError("the VecNormalize statistics do not fit the model's observations")
        if model.has_trained and any(normaliser.is_fresh for normaliser in normalisers):
            raise InputError(
                "the model's VecNormalize is new: load its statistics with VecNormalize.load"
            )
        self.memory = ("frames",) if any(isinstance(step, Stack) for step in self._steps) else ()

    def __call__(self, observation: object, frames: dict[object, Floats32]) -> object:
        parts = dict(_by_key(observation))
        for place, step in enumerate(self._steps):
            for key, part in parts.items():
                if isinstance(step, Normalise):
                    parts[key] = step(key, part)
                    continue
                newest, stack = np.asarray(part, np.float32), place if key is None else (place, key)
                before = frames.get(stack, np.tile(np.zeros_like(newest), step.frames))
                parts[key] = np.concatenate([before[..., newest.shape[-1] :], newest], -1)
                frames[stack] = parts[key]
        return parts.get(None, parts)

    def check_normalisation(self, size: int, is_plain: Callable[[Floats32], bool] | None) -> None:
        """The model's last observation shows whether it was normalised, if `is_plain` can tell."""
        last = self._model.last_observation
        was_plain = is_plain(last[0, -size:]) if is_plain and last is not None else None
        if any(isinstance(step, Normalise) for step in self._steps):
            if was_plain:  # the statistics are another model's
                self._steps = [step for step in self._steps if isinstance(step, Stack)]
        elif self._model.lost_its_normaliser if was_plain is None else not was_plain:
            raise InputError(
                "the model trained on transformed observations, as under VecNormalize, and that "
                f"step is missing. Save its statistics beside the .zip, or {_WAY_OUT}"
            )


def _is_plain(kind: TaskKind, observation: Floats32) -> bool:
    """Return whether nothing has transformed the observation, as far as its signs and sums tell."""
    if not isinstance(kind.plain_task, AllocationKind):
        return bool(observation.min() >= 0.0)
    shares = observation[: kind.config.versions]  # or an assisted task's centre
    return bool(shares.min() >= 0.0 and round(float(shares.sum()), 3) in (0, 1))


class _ModelAgent(Agent):
    """Acts on the observations of `env` itself."""

    fitted = True

    def __init__(self, model: SB3Model, setup: Setup, sample: bool, env: Env) -> None:
        super().__init__(env)
        self._model, self._sample, kind = model, sample, kind_of(env)
        self._preprocess = _Preprocessing(model, spaces_of(env), setup, kind)
        if not setup.known:
            can_tell = env.observation_space == kind.layout.space() and not setup.wrappers
            can_tell &= has_features(kind) or isinstance(kind, AssistedKind)
            size = sum(env.observation_space.shape or ())
            self._preprocess.check_normalisation(
                size, partial(_is_plain, kind) if can_tell else None
            )
        self._masked_by = env if model.takes_masks and has_masks(env) else None
        if model.takes_masks and self._masked_by is None:
            warn(
                "the model takes action masks, but acts without any, as nothing here has "
                f"action_masks(). To give them, {_WAY_OUT}"
            )
            self._provenance = Provenance(remark="acted without action masks")
        self.memory = ("state", *self._preprocess.memory, *(["rng"] if sample else []))
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.state: object = None
        self.frames: dict[object, Floats32] = {}

    def act(self, observation: object) -> Any:
        seen = self._preprocess(observation, self.frames)
        rng = self.rng if self._sample else None
        action, self.state = self._model.act(seen, self.state, rng, self._masks())
        return action

    def _masks(self) -> object:
        if self._masked_by is None:
            return None
        try:
            return self._masked_by.get_wrapper_attr("action_masks")()
        except AttributeError as error:
            raise InputError(
                f"the model's action masks need more than observations and settings: {error}. "
                "Register the wrapper that makes them with your environment, and compare on its id"
            ) from None


class _FeatureModelAgent(FeatureAgent):
    _plays_in_lockstep = False

    def __init__(self, model: SB3Model, setup: Setup, sample: bool, env: Env) -> None:
        super().__init__(env, None, "the model")
        self._model, self._sample, width = model, sample, self.features.width
        self._preprocess = _Preprocessing(model, feature_spaces(self.features), setup, kind_of(env))
        if not setup.known:  # each group's last feature is a constant
            size = self.features.groups * width
            self._preprocess.check_normalisation(size, lambda seen: bool(seen[width - 1] == 1.0))
        self.memory = (*self.memory, "state", *self._preprocess.memory)
        self.state: object = None
        self.frames: dict[object, Floats32] = {}

    def choose(self, features: Floats32) -> Floats32:
        if self.fresh:
            self.state, self.frames = None, {}
        seen = self._preprocess(features, self.frames)
        action, self.state = self._model.act(seen, self.state, self.rng if self._sample else None)
        return np.asarray(action, np.float32)

"""The way in for a policy from any library."""

from collections.abc import Callable
from typing import Any

from cec_gym import InputError
from cec_gym.support import checks

from ...core.agent import Acting, Agent
from ...core.environments import Env
from .sb3_agents import agent_from_model, trained_assisted
from .sb3_model import SB3Model, is_sb3_model
from .training_setup import Setup, setup_of
from .wrapped_agent import wrapped_agent


class Policy:
    """A trained policy with the wrappers that it trained under, for `compare` and `make`.

    Args:
        policy: a function from one observation to one action; or an object with `act`, and
            perhaps `reset(seed)` if it has a memory; or an SB3 model.
        env: the environment that it trained in, single, vector or SB3's, or one wrapped alike.
            Its wrappers are copied, with their running statistics frozen. It is not stepped.
        deterministic: for an SB3 model, as in its `predict`. By default it acts with its mean,
            but samples inside `FeatureWrapper`.
    """

    fitted = True

    def __init__(
        self, policy: object, env: object = None, deterministic: bool | None = None
    ) -> None:
        self.policy, self._acting, self.env = policy, PolicyFunction(policy), env
        self._sample = (
            None if deterministic is None else not checks.flag("deterministic", deterministic)
        )
        self.label = getattr(policy, "__name__", type(policy).__name__)

    def _fits_assisted(self, env: Env) -> bool:
        model = SB3Model(self.policy) if is_sb3_model(self.policy) else None
        return trained_assisted(model, self.env, env)

    def __call__(self, env: Env) -> Agent:
        setup = Setup(guessed_for="the model") if self.env is None else setup_of(self.env, env)
        if is_sb3_model(self.policy):
            return agent_from_model(SB3Model(self.policy), env, setup, self._sample)
        if setup.steps:
            raise InputError("VecNormalize and VecFrameStack need the SB3 model as the policy")
        agent = wrapped_agent(env, setup.wrappers, lambda _: self._acting)
        agent._provenance = setup.provenance
        return agent


class PolicyFunction(Agent):
    """Puts a function, an agent or an SB3 model behind `act` and `reset`."""

    def __init__(self, policy: object) -> None:
        self._choose: Callable[[Any], Any]
        self._reset = getattr(policy, "reset", None)
        if is_sb3_model(policy):
            acting = _OneCopyOfModel(SB3Model(policy))
            self._choose, self._reset = acting.act, acting.reset
        elif isinstance(policy, Acting):
            self._choose = policy.act
        elif callable(policy):
            self._choose = policy
        else:
            raise InputError(f"a policy is a function or has act(), got {checks.show.repr(policy)}")

    def reset(self, seed: int | None = None) -> None:
        if self._reset:
            self._reset(seed=seed)

    def act(self, observation: object) -> Any:
        action = self._choose(observation)
        return action.detach().cpu().numpy() if hasattr(action, "detach") else action


class _OneCopyOfModel:
    """A model that several devices may share, with one device's own recurrent state."""

    def __init__(self, model: SB3Model) -> None:
        self._model = model
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._state: object = None

    def act(self, observation: object) -> object:
        model = self._model
        if model.lost_its_normaliser:
            raise InputError("the model trained under VecNormalize; load it with that environment")
        try:
            seen = model.normaliser.normalize_obs(observation) if model.normaliser else observation
            action, self._state = model.act(seen, self._state, None)
        except ValueError as error:
            raise InputError(f"the model does not fit a device's observation: {error}") from None
        return action

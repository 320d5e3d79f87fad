"""Acting through the wrappers that a policy was trained under.

A wrapper calls its environment's `step`. So the wrappers stand on a relay, which passes each step
on to a function. In a comparison, that function steps the real environment.

Whoever calls `act` instead, as a controller does, has no next observation yet. The wrappers then
run on a helper thread, which waits in the middle of their step until `act` is called again.
"""

import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, NamedTuple, NoReturn, Protocol

from cec_gym import CECError
from cec_gym.support.arrays import Floats32

from ...core.agent import Agent, Step
from ...core.environments import Env


class WrappedEpisode(Protocol):
    def __call__(self, first: Floats32, choose: Callable[[Any], object], step: Step) -> NoReturn:
        """Reset the wrappers, and step them with the actions that `choose` gives."""


class RelayedAgent(Agent):
    fitted = True

    def __init__(self, env: Env, episode: WrappedEpisode, policy: Agent) -> None:
        super().__init__(env)
        self._episode, self._policy, self._provenance = episode, policy, policy._provenance
        self._helper: _Helper | None = None

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._stop_helper()
        self._policy.reset(seed)

    def _play_until_stopped(self, observation: Floats32, step: Step) -> NoReturn:
        self._episode(observation, self._policy.act, step)

    def act(self, observation: Floats32) -> Any:
        message: object = self.checked(observation).astype("float32")
        self._helper = helper = self._helper or _Helper(self._episode)
        try:
            # The policy runs on this thread, whose settings, such as torch's, it expects.
            while isinstance(reply := helper.exchange(message), _Seen):
                message = self._policy.act(reply.observation)
        except BaseException:  # Ctrl-C too, after which its answers would come a step late
            self._stop_helper()
            raise
        return reply

    def _stop_helper(self) -> None:
        if self._helper:
            self._helper.inbox.put(_Abandoned)
        self._helper = None

    def __del__(self) -> None:
        if "_helper" in vars(self):
            self._stop_helper()

    def __getstate__(self) -> dict[str, object]:
        """A copy starts a new episode."""
        return vars(self) | {"_helper": None}


class _Seen(NamedTuple):
    observation: Any  # as the wrappers show it


class _Abandoned(BaseException):
    """Unwinds an episode that nobody will continue."""


class _Helper(threading.Thread):
    """Runs the wrappers, but only while its caller waits, so the two never race."""

    def __init__(self, episode: WrappedEpisode) -> None:
        super().__init__(name="cec-gym-wrappers", daemon=True)
        self._episode = episode
        self.inbox: SimpleQueue[Any] = SimpleQueue()
        self._outbox: SimpleQueue[object] = SimpleQueue()
        self.start()

    def exchange(self, message: object) -> object:
        if not self.is_alive():
            raise CECError("a policy's wrappers do not survive a fork: make the agent after it")
        self.inbox.put(message)
        if isinstance(reply := self._outbox.get(), BaseException):
            raise reply
        return reply

    def run(self) -> None:
        try:
            self._episode(self.inbox.get(), lambda seen: self._ask(_Seen(seen)), self._ask)
        except BaseException as error:
            self._outbox.put(error)

    def _ask(self, message: object) -> Any:
        self._outbox.put(message)
        if (answer := self.inbox.get()) is _Abandoned:
            raise _Abandoned
        return answer

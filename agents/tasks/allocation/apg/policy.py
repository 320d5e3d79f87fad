"""The agent `apg`: the recurrent network, acting through NumPy."""

import copy
import functools
import os
from pathlib import Path

import numpy as np

from cec_gym import InputError
from cec_gym.envs.registration import ALLOCATION_IDS
from cec_gym.interface.kind import TaskKind
from cec_gym.simulation.observation import Observation
from cec_gym.support import checks
from cec_gym.support.arrays import Floats32

from ....core.agent import BatchedAct
from ....core.environments import Env, kind_of
from ....core.origins import Provenance, differences
from ....core.task import Task
from ....core.tuned import nearest_row
from ....learning.policies.policy_files import SHIPPED, read_policy
from ..allocator import Allocator
from . import network

_FALLBACK = "general"
_ADVICE = "`blend` is the safer choice here"
# What the general weights trained on, besides other numbers of versions and a trace.
_GENERAL = (
    *map(Task, ("CEC-v0", "CECDynamic-v0", "CECGeant-v0")),
    *(Task("CEC-v0", {"utility": family}) for family in ("linear", "sqrt", "quadratic")),
    Task("CEC-v0", {"noise": 2}),
    Task("CEC-v0", {"total_rate": 180}),
)


class RecurrentPolicy(Allocator):
    """`weights` is a fluid environment's name, "drawn", "general" or a policy file. By default the
    world of a registered environment gets its own weights, and any other gets "general".
    `command` is the command that trained them."""

    state: network.State
    clock: network.Clock
    _actions: Floats32
    name = "apg"
    _learns_from = "its last split"
    memory = (
        "fresh",
        *(f"state.{name}" for name in network.State._fields),
        *(f"clock.{name}" for name in network.Clock._fields),
    )

    def __init__(self, env: Env, weights: str | Path | None = None) -> None:
        super().__init__(env)
        weights = self._default_weights(kind_of(env)) if weights is None else os.fspath(weights)
        if not str(weights).endswith(".npz"):
            checks.choice("weights", weights, shipped_weights())
        self.fitted = weights not in shipped_weights()
        if weights in ALLOCATION_IDS:
            self._provenance = Provenance(sources=[Task(str(weights))], advice=_ADVICE)
        elif not self.fitted:
            name = "a range of fluid environments"
            self._provenance = Provenance(sources=_GENERAL, name=name, advice=_ADVICE)
        self.settings = {"weights": str(weights)}
        self._weights, self.command = read_weights(shipped_weights().get(weights, Path(weights)))
        self._delay, self._held = kind_of(env).config.feedback_delay, 0
        self._start(self._layout.unpack(np.zeros((1, self._layout.size), np.float32)))
        self.fresh = True

    def reset(self, seed: int | None = None) -> None:
        self.fresh = True

    def act(self, observation: Floats32) -> Floats32:
        return np.array(self._act_on_rows(self.checked(observation).astype(np.float32)[None])[0])

    def _batched(self, seeds: list[int], kind: TaskKind) -> BatchedAct:
        twin = copy.copy(self)
        twin.reset()
        return twin._act_on_rows

    def _act_on_rows(self, observations: Floats32) -> Floats32:
        seen = self._layout.unpack(observations)
        if self.fresh:
            self._start(seen)
            self.fresh, self._held = False, 0
        if self._held:  # it learnt on prompt feedback, so it waits for each action's measurement
            self._held -= 1
            return self._actions
        context, self.clock = network.tick(self.clock, seen.next_rate, self.versions)
        shares, self.state = network.step(
            np, self._weights, self.state, seen.shares, seen.utility, context
        )
        self._actions, self._held = np.asarray(shares, np.float32), self._delay
        return self._actions

    def _default_weights(self, kind: TaskKind) -> str:
        row = nearest_row(self, kind)
        # A delay leaves the world as it is, as far as the network can tell.
        if row and kind.simulated and set(differences(row[0], kind)) <= {"feedback_delay"}:
            return str(row[1]["weights"])
        return _FALLBACK

    def _start(self, seen: Observation) -> None:
        hidden = self._weights["recurrent"].shape[1]
        self.state, self.clock = network.start(seen, hidden)


@functools.cache
def shipped_weights() -> dict[str, Path]:
    """Saved controllers name these, so a file is never replaced: new weights get a new name."""
    return {path.stem: path for path in sorted(SHIPPED.glob("apg/*.npz"))}


def read_weights(path: Path) -> tuple[dict[str, Floats32], str]:
    """Return the network's weights, and the command that trained them."""
    about, weights = read_policy(path)
    if about["features"] != network.NAME:
        raise InputError(f"{path} is not a policy that --algo apg trained")
    hidden = len(weights.get("recurrent", ())) // 3
    expected = network.new_weights(max(hidden, 1), np.random.default_rng(0))
    if any(np.shape(weights.get(name, ())) != values.shape for name, values in expected.items()):
        raise InputError(f"{path} is damaged: its arrays do not form a policy")
    return weights, about["command"]

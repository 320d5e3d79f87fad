"""The routers `gnn` and `newton`, acting through NumPy."""

import copy
import os
from pathlib import Path
from typing import ClassVar

import numpy as np

from cec_gym import InputError
from cec_gym.envs.routing.kind import RoutingKind
from cec_gym.envs.routing.slots import Slots
from cec_gym.interface.kind import TaskKind
from cec_gym.support import checks
from cec_gym.support.arrays import Floats32, Values

from ....core.agent import BatchedAct, BuiltIn, Search
from ....core.environments import Env, kind_of
from ....core.origins import Provenance
from ....core.task import Task
from ....core.tuned import tuned
from ....learning.policies.policy_files import SHIPPED, read_policy
from . import network
from .arcs import Arcs
from .rounds import Memory, Setting, Steering, View, new_memory, run_round
from .settings import OTHER_SETTINGS

SHIPPED_WEIGHTS = SHIPPED / "gnn.npz"


class _SteeredRouter(BuiltIn):
    _half = "routing"
    _layout: Slots

    def __init__(self, env: Env) -> None:
        if not isinstance(kind := kind_of(env), RoutingKind):
            raise InputError(
                f"{self.name} sets forwarding fractions, so it acts in CECRouting-v0, or in "
                f"CECJoint-v0 as the router of a pair such as uniform+gnn. This is the {kind.name} "
                "task; --env names another"
            )
        super().__init__(env)
        self._setting, self._wiring = Setting.of(kind), b""
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._kept: Memory | None = None

    def act(self, observation: Floats32) -> Floats32:
        return self._round(self.checked(observation))

    def _batched(self, seeds: list[int], kind: TaskKind) -> BatchedAct:
        twin = copy.copy(self)
        twin.reset()
        return lambda rows: twin._round(rows).reshape(len(rows), -1)

    def _round(self, observations: Values) -> Floats32:
        """Return the weights, flat, for one observation or for a batch of them."""
        seen = self._layout.unpack(observations, np.float32)
        usable, hosts = seen.marginal > 0.0, seen.compute > 0.0
        if (wiring := usable.tobytes() + hosts.tobytes()) != self._wiring:  # it seldom changes
            self._wiring, self._arcs = wiring, Arcs(self._layout, usable, hosts)
        arcs = self._arcs
        if not len(arcs.places):  # no version can be reached
            return np.zeros(seen.fraction.size, np.float32)
        memory = self._kept or new_memory(arcs, seen)
        weights, self._kept = run_round(arcs, seen, memory, self._setting, self._steer)
        return np.asarray(np.minimum(weights, 1.0), np.float32)

    def _steer(self, arcs: Arcs, view: View) -> Steering:
        raise NotImplementedError


class GraphRouter(_SteeredRouter):
    """`weights` is a policy file from `--algo apg`, or by default the shipped one. `command` is the
    command that trained them."""

    name = "gnn"

    def __init__(self, env: Env, weights: str | os.PathLike[str] | None = None) -> None:
        super().__init__(env)
        self.fitted = weights is not None
        self._weights, self.command = read_weights(Path(weights or SHIPPED_WEIGHTS))
        if weights is None:
            settings = [Task("CECRouting-v0", own) for own in ({}, *OTHER_SETTINGS)]
            self._provenance = Provenance(sources=settings, name="seven settings of CECRouting-v0")

    def _steer(self, arcs: Arcs, view: View) -> Steering:
        return network.steer(self._weights, arcs, view)


class Newton(_SteeredRouter):
    """The same round as `gnn`'s, with numbers in place of the network.

    Settings: `Steering` explains them. The source has `source_step` in place of `step`. In a
    device's first round its step is `first_step` times as long, and the other `first_` settings
    apply. From there they fade by a factor of e in `fading` rounds.
    """

    name = "newton"
    search: ClassVar[Search] = {
        "step": (0.2, 0.6, 1.5),
        "source_step": (0.2, 0.6, 1.5),
        "momentum": (0.0, 0.1, 0.5),
        "trust": (0.0, 0.5, 1.2),
        "idle_trust": (0.0, 0.1, 1.0),
        "first_step": (0.3, 1.5, 10.0),
        "first_source_step": (0.2, 1.0, 4.0),
        "first_trust": (0.0, 1.0, 2.0),
        "first_idle_trust": (0.0, 0.5, 1.5),
        "fading": (0.1, 0.5, 3.0),
    }

    def __init__(self, env: Env, **settings: float) -> None:
        super().__init__(env)
        self.settings = {
            name: checks.number(
                name, value, 1e-6 if "step" in name or name == "fading" else 0.0, 100
            )
            for name, value in tuned(self, env, settings).items()
        }

    def _steer(self, arcs: Arcs, view: View) -> Steering:
        own, youth = self.settings, np.exp(-view.age / self.settings["fading"])
        relay, source = (
            own[name] * own[f"first_{name}"] ** youth for name in ("step", "source_step")
        )
        trust, idle_trust = (
            own[name] + youth * (own[f"first_{name}"] - own[name])
            for name in ("trust", "idle_trust")
        )
        return Steering(
            np.where(arcs.from_source, source, relay), own["momentum"], trust, idle_trust, 0.0
        )


def read_weights(path: Path) -> tuple[dict[str, Floats32], str]:
    """Return the network's weights, and the command that trained them."""
    about, weights = read_policy(path)
    if about["features"] != network.NAME:
        raise InputError(f"{path} is not a router that --algo apg trained")
    expected = network.new_weights(max(len(weights.get("second", ())), 1), np.random.default_rng(0))
    if any(np.shape(weights.get(name, ())) != values.shape for name, values in expected.items()):
        raise InputError(f"{path} is damaged: its arrays do not form a policy")
    return weights, about["command"]

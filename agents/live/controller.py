"""An allocation agent in charge of a live system, with no simulator."""

import inspect
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cec_gym import InputError
from cec_gym.envs.allocation.kind import AllocationKind
from cec_gym.envs.serving.kind import ServingKind
from cec_gym.errors import warn
from cec_gym.interface.actions import checked_numbers
from cec_gym.model.simplex import project
from cec_gym.readers.files.documents import read_json
from cec_gym.settings.queues import parse_shares
from cec_gym.support import checks
from cec_gym.support.arrays import Floats
from cec_gym.support.limits import MAX_VERSIONS
from cec_gym.support.writing import json_text, write_atomically

from ..core.agent import BuiltIn, adopted
from ..core.argument_values import plain
from ..core.environments import StandIn, live_kind
from ..registry import AGENTS
from ..resolving import AgentSpec, resolve
from .agent_state import capture, restore
from .measurements import (
    LARGEST_VALUE,
    Measurement,
    flat_telemetry,
    per_version,
    stored_measurement,
    stored_shares,
)
from .migrations import document_from_version_2
from .scales import TUNED_UTILITY, FittedScale, FixedScale, Scale, stored_scale
from .site import SiteProfile, read_site

FORMAT_VERSION = 5
_ARGUMENTS = ("versions", "changing", "min_share", "telemetry")
_KEYS = (
    "format_version",
    "agent",
    "settings",
    *_ARGUMENTS,
    "site",
    "scale",
    "progress",
    "agent_state",
)
_USUAL_VERSIONS = 3
_ROUNDING = 0.01  # shares that are this near to those asked for count as the same
_PATIENCE = 100  # measurements in a row that an agent cannot use, before a warning


@dataclass
class _Progress:
    shares: list[float]  # the latest answer
    earlier_shares: list[float]  # the answer before
    rate: float | None = None  # the total of the latest `ask`
    asked: bool = False
    # The newest measurement waits, as an observation also holds the next total rate.
    waiting: Measurement | None = None
    seen: float = 0.0  # its value, in the agent's units
    unused: int = 0  # measurements in a row


class Controller:
    """Call `rates = c.ask(total_rate)`, run the system that way, then `c.tell(measured_utility)`.

    It is for a utility that nobody knows. Where a request earns its model's accuracy within a
    deadline, a plan of `cec solve` for a proxy does better, and needs no controller.

    The first answer is `start`. Asking again before telling gives the same shares.

    Args:
        agent: whatever `make` takes; `settings` go to it.
        versions: how many ways the rate is split, unless `start` or a profile tells.
        utility_scale: roughly what the traffic earns, in your units. The agent sees measurements
            times 150 over it. By default, units and any added constant are found from how the
            measurements respond to the split. An agent of your own gets the size of the first
            measurement but 0 as its scale, and one that uses telemetry sees them as they are.
        changing: whether the system drifts, so that the agent should keep forgetting.
        seed: of the agent's randomness.
        min_share: no version gets less of the rate than this.
        telemetry: whether `tell` brings telemetry. The agent then sees what it would in
            CECServing-v0, and takes its settings. By default, only for `headroom` and other
            classes that set `uses_telemetry`.
        start: the first split, as a weight for each version. By default it is the scenario's
            `shares`, or else even.
        profile: as for `gym.make`. Its models are the versions, and `marginal` needs it. One that
            needs `profile_options` goes in a scenario.
        deadline_ms: of a request, beside a profile.
        scenario: a file of CECServing-v0, such as `cec solve --save` writes. It gives the last
            three, and as `step_seconds` the length of a period, which is otherwise a second.
    """

    def __init__(
        self,
        agent: object = "thompson",
        versions: int = _USUAL_VERSIONS,
        utility_scale: float | None = None,
        changing: bool = True,
        seed: int | None = None,
        min_share: float = 0.0,
        telemetry: bool | None = None,
        *,
        start: ArrayLike | Mapping[str, float] | None = None,
        profile: object = None,
        deadline_ms: float | None = None,
        scenario: str | os.PathLike[str] | None = None,
        **settings: object,
    ) -> None:
        spec = resolve(agent)
        told = {
            "start": start,
            "profile": profile,
            "deadline_ms": deadline_ms,
            "scenario": scenario,
        }
        for name, value in told.items():
            if value is not None and not isinstance(value, SiteProfile) and _takes(spec, name):
                settings[name], told[name] = value, None
        site = read_site(told["scenario"], told["profile"], told["deadline_ms"])
        self._versions = _count_versions(versions, site, told["start"])
        shares = site.shares if site else None
        if told["start"] is not None:
            names = site.models if site else [*map(str, range(self._versions))]
            shares = parse_shares(told["start"], names, "start")
        self._site = site and site._replace(shares=shares)
        self._changing = checks.flag("changing", changing)
        self._min_share = checks.number("min_share", min_share, 0.0, 1.0 / self._versions)
        if telemetry is None:
            telemetry = getattr(spec.algorithm, "uses_telemetry", None) is True
        self._telemetry = checks.flag("telemetry", telemetry)
        if utility_scale is not None:
            utility_scale = checks.number("utility_scale", utility_scale, 1e-100, LARGEST_VALUE)
        self._name = os.fspath(agent) if isinstance(agent, str | os.PathLike) else None
        self._settings = settings
        if {"delta", "eta"} & set(settings):
            raise InputError("delta and eta need a fixed total rate; set probe and step instead")
        self._made = spec.make(self._stand_in_for_env(), **settings)
        self._agent = adopted(self._made)
        if self._name in AGENTS and isinstance(self._agent, BuiltIn):
            # These are kept, so that new defaults never change a saved state.
            self._settings = {**settings, **self._agent.settings}
        self._agent.reset(seed=seed)
        self._scale = self._choose_scale(utility_scale)
        first = np.full(self._versions, 1.0 / self._versions)
        if shares:
            project(first := np.array(shares), self._min_share)
        self._now = _Progress(first.tolist(), first.tolist())
        self._warned: set[str] = set()

    def ask(self, total_rate: float) -> Floats:
        """Return the rate for each version. They sum to `total_rate`."""
        now, rate = self._now, checks.number("total_rate", total_rate)
        if now.waiting:
            action = checked_numbers(self._act(now.waiting, now.seen, rate), (self._versions,))
            shares = np.clip(action, -1.0, 1.0)
            project(shares, self._min_share)
            now.earlier_shares, now.shares, now.waiting = now.shares, shares.tolist(), None
        now.asked, now.rate = True, rate
        return np.array([rate * share for share in now.shares])

    def tell(
        self,
        measured_utility: float,
        rates: ArrayLike | None = None,
        telemetry: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        """Report what the system achieved. Higher is better. If a measurement is lost, skip the
        call.

        Args:
            measured_utility: in any units.
            rates: those that were applied while it was measured. With them, measurements may come
                late and in any order. By default they are the latest `ask`'s.
            telemetry: "busy", "missed", "backlog" and "throughput", each with a number for each
                version, as CECServing-v0 defines them.
        """
        now, agent = self._now, self._agent
        measurement = self._checked(measured_utility, rates, telemetry)
        now.asked = now.asked and rates is not None
        history = self._scale.learn(measurement)
        if not self._can_use(measurement):
            return
        next_rate = measurement.rate or now.rate or 0.0
        if history is not None and agent._learns_from == "any split":
            agent.reset()
            for earlier in history:
                self._act(earlier, self._scale.convert(earlier), next_rate)
        elif now.waiting and agent._learns_from != "its last split":
            self._act(now.waiting, now.seen, next_rate)
        now.waiting, now.seen = measurement, self._scale.convert(measurement)

    def _stand_in_for_env(self) -> StandIn:
        kind: AllocationKind
        if self._site and (self._telemetry or self._name == "plan"):
            kind = self._site.kind("telemetry" if self._telemetry else "total")
        elif self._telemetry:
            kind = live_kind(ServingKind, self._versions, "telemetry")
        else:
            kind = live_kind(AllocationKind, self._versions, "total")
        kind.changing, kind.min_share = self._changing, self._min_share
        stand_in, live = StandIn(kind), {"changing": self._changing, "min_share": self._min_share}
        vars(stand_in.config).update(live)  # where users' agents find them
        return stand_in

    def _choose_scale(self, utility_scale: float | None) -> Scale:
        if utility_scale is None and self._agent._learns_from:
            return FittedScale()
        return FixedScale(utility_scale or (TUNED_UTILITY if self._telemetry else None))

    def _checked(self, value: object, rates: object, telemetry: object) -> Measurement:
        now = self._now
        value = checks.number("measured_utility", value, -LARGEST_VALUE, LARGEST_VALUE)
        if self._telemetry and telemetry is None:
            raise InputError("this controller needs tell(..., telemetry=...)")
        if telemetry is not None and not self._telemetry:
            raise InputError("to give telemetry, make the Controller with telemetry=True")
        numbers = flat_telemetry(telemetry, self._versions) if self._telemetry else []
        if rates is None:
            if not now.asked:
                raise InputError("tell() needs an ask() before it, or else rates= to credit")
            # Under a fixed scale the agent keeps to the rate that it was told, as saved ones do.
            rate = now.rate if isinstance(self._scale, FittedScale) else None
            return Measurement(value, now.shares, rate, numbers)
        applied = per_version("rates", rates, self._versions)
        total = math.fsum(applied)
        if math.isclose(total, 1.0) and not 0.5 < (now.rate or 1.0) < 2.0:
            self._warn_once(
                "the rates given to tell() sum to 1: give rates as ask() does, not shares"
            )
        shares = [rate / total for rate in applied] if total else now.shares
        return Measurement(value, shares, total, numbers)

    def _can_use(self, measurement: Measurement) -> bool:
        """Return whether the agent learns from it. A probing agent waits for one of its own
        answer."""
        now = self._now
        near = max(0.5 * math.dist(now.shares, now.earlier_shares), _ROUNDING)
        matches = math.dist(measurement.shares, now.shares) < near
        now.unused = (
            0 if matches or self._agent._learns_from != "its last split" else now.unused + 1
        )
        if now.unused >= _PATIENCE:
            self._warn_once(
                f"this agent learns only from the split that it asked for, and {_PATIENCE} "
                'measurements in a row were of others; "thompson" learns from any'
            )
        return not now.unused

    def _act(self, measurement: Measurement, seen: float, next_rate: float) -> object:
        if measurement.rate is not None:
            self._agent._set_measured_rate(float(np.float32(measurement.rate)))  # as observed
        observation = [*measurement.shares, seen, next_rate, *measurement.telemetry]
        return self._agent.act(np.array(observation, np.float32))

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warn(message)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state as JSON, atomically. It may be saved between ask and tell."""
        document = {
            "format_version": FORMAT_VERSION,
            "agent": self._name,
            "settings": plain(self._settings),
            **{name: getattr(self, f"_{name}") for name in _ARGUMENTS},
            "site": self._site and self._site._asdict(),
            "scale": vars(self._scale),
            "progress": vars(self._now),
            "agent_state": capture(self._made),
        }
        write_atomically(path, json_text(document))

    @classmethod
    def load(cls, path: str | os.PathLike[str], agent: object = None) -> "Controller":
        """Continue exactly where `save` left off.

        A file never chooses code to run: unless the agent is a built-in, pass it again.
        """
        document = read_json(path, 2**28)
        checks.format_version(str(path), document, FORMAT_VERSION)
        if agent is None:
            agent = document.get("agent")
            if not isinstance(agent, str) or agent not in AGENTS:
                raise InputError(
                    f"{path} holds the state of an agent of your own: pass it as agent="
                )
        try:
            if document["format_version"] < 3:
                document = document_from_version_2(document)
            document = {"site": None, **document} if document["format_version"] < 4 else document
            checks.mapping("the file", document, _KEYS, required=_KEYS)
            arguments = {name: document[name] for name in _ARGUMENTS}
            arguments["profile"] = document["site"] and SiteProfile(**document["site"])
            controller = cls(agent, **arguments | document["settings"])
            controller._scale = stored_scale(document["scale"], controller._versions)
            controller._now = _stored_progress(document["progress"], controller._versions)
            restore(controller._made, document["agent_state"], document["format_version"])
        except (TypeError, ValueError, LookupError, AttributeError, OverflowError) as error:
            raise InputError(f"{path} is damaged, or is another agent's state: {error}") from None
        return controller


def _takes(spec: AgentSpec, name: str) -> bool:
    """Return whether a user's own agent has a setting of that name, which it then gets."""
    if spec.algorithm in AGENTS.values() or spec.build in AGENTS.values():
        return False
    parameters = inspect.signature(spec.build).parameters
    is_open = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return name in parameters or is_open


def _count_versions(given: int, site: SiteProfile | None, start: object) -> int:
    if site and given not in (_USUAL_VERSIONS, len(site.models)):
        raise InputError(f"versions is {given}, but the profile has {len(site.models)} models")
    if site:
        given = len(site.models)
    elif checks.is_sequence(start) and given == _USUAL_VERSIONS:
        given = len(start)
    return checks.integer("versions", given, 1, MAX_VERSIONS)


def _stored_progress(stored: Any, versions: int) -> _Progress:
    now = _Progress(**stored)
    now.shares = stored_shares(now.shares, versions)
    now.earlier_shares = stored_shares(now.earlier_shares, versions)
    now.rate = None if now.rate is None else checks.number("rate", now.rate)
    now.waiting = stored_measurement(now.waiting, versions) if now.waiting else None
    checks.number("seen", now.seen, -LARGEST_VALUE, LARGEST_VALUE)
    checks.integer("unused", now.unused)
    return now

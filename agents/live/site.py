"""What a controller is told of its site: the models' times and accuracies, and the deadline."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cec_gym import InputError
from cec_gym.envs.serving.arguments import ServingArguments
from cec_gym.envs.serving.kind import ServingKind
from cec_gym.errors import warn
from cec_gym.settings.profiles import Profile, parse_profile
from cec_gym.settings.queues import parse_shares
from cec_gym.support import checks

from ..core.environments import live_kind


class SiteProfile(NamedTuple):
    """It is plain data, so that a saved state needs no other file."""

    profile: list[dict[str, Any]]  # the mean times, with the models in the versions' order
    deadline_ms: float
    step_seconds: float
    shares: tuple[float, ...] | None = None  # that were planned
    splitting: str | None = None  # that the plan assumes

    @property
    def models(self) -> list[str]:
        return list(dict.fromkeys(row["model"] for row in self.profile))

    def kind(self, feedback: str) -> ServingKind:
        profile, unknown = (
            parse_profile(self.profile),
            live_kind(ServingKind, len(self.models), feedback),
        )
        assert unknown.config.queues
        queues = replace(
            unknown.config.queues,
            deadline_ms=checks.positive("deadline_ms", self.deadline_ms),
            step_seconds=checks.positive("step_seconds", self.step_seconds),
            shares=self.shares and parse_shares(self.shares, self.models),
        )
        kind = ServingKind(
            replace(unknown.config, models=profile.models, profile=profile, queues=queues)
        )
        kind.simulated = False
        return kind


def read_site(scenario: object, profile: object, deadline_ms: object) -> SiteProfile | None:
    if isinstance(profile, SiteProfile):  # from a saved state
        return profile
    if scenario is not None:
        given = {"scenario": scenario, "profile": profile, "deadline_ms": deadline_ms}
        config = ServingArguments(given).config()
        if not (config.profile and (queues := config.queues)):
            raise InputError("a controller needs a scenario whose models are in its profile")
        if queues.proxy:
            warn("the scenario's proxy dispatches by itself, and a controller has no use for it")
        planned = queues.shares, queues.splitting if queues.shares else None
        return SiteProfile(_rows(config.profile), queues.deadline_ms, queues.step_seconds, *planned)
    if profile is None:
        if deadline_ms is not None:
            raise InputError("deadline_ms is of use only with a profile")
        return None
    if deadline_ms is None:
        deadline_ms = ServingArguments.own["deadline_ms"]
        warn(f"the deadline is assumed to be {deadline_ms:g} ms; give deadline_ms")
    return SiteProfile(
        _rows(parse_profile(profile)), checks.positive("deadline_ms", deadline_ms), 1.0
    )


def _rows(profile: Profile) -> list[dict[str, Any]]:
    return [
        {"model": model.name, "accuracy": model.accuracy, "hardware": hardware, "milliseconds": ms}
        for model, times in zip(profile.models, profile.milliseconds.T.tolist(), strict=True)
        for hardware, ms in zip(profile.hardware, times, strict=True)
        if not np.isnan(ms)
    ]

"""The settings that `cec tune` found for each baseline on each registered scenario."""

import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cec_gym import checks

from ..agent import Env, setting

# What `cec tune` searches: each setting's lowest value, a first guess and its highest value.
Search = dict[str, tuple[float, float, float]]


@functools.cache
def _shipped() -> Any:
    return json.loads(Path(__file__).with_name("tuned.json").read_text("utf-8"))["scenarios"]


def tuned(agent: str, env: Env, given: Mapping[str, Any]) -> dict[str, Any]:
    """The agent's defaults for the scenario nearest to `env`, with `given` on top."""
    scenario = getattr(getattr(getattr(env, "unwrapped", env), "spec", None), "id", None)
    if scenario not in _shipped() or scenario == "CEC-v0":
        changing = any(setting(env, name, None) for name in ("events", "trace", "changing"))
        scenario = "CECDynamic-v0" if changing else "CEC-v0"
    defaults = _shipped()[scenario][agent]["settings"]
    return {**defaults, **checks.mapping(f"the settings of {agent}", given, defaults)}

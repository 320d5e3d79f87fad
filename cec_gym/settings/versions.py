"""How many versions there are and which models they are, as several arguments can tell."""

from typing import Any

from ..errors import InputError, warn
from ..readers.files.notes import listed
from ..support import checks
from ..support.limits import MAX_VERSIONS
from ..topologies.topology import Topology
from .config import Arguments
from .models import Model, parse_models
from .profiles import Profile, parse_profile
from .utilities import UtilityList


def parse_versions(
    values: dict[str, Any], given: Arguments, topology: Topology, utility: str | UtilityList
) -> tuple[int, tuple[Model, ...] | None, Profile | None]:
    """Return the number of versions, their models, and the profile of just those models."""
    profile = _profile(values, given, topology, utility)
    models = profile.models if profile else _models(values, given, utility)
    return _versions(values, given, topology, utility, models), models, profile


def _profile(
    values: dict[str, Any], given: Arguments, topology: Topology, utility: str | UtilityList
) -> Profile | None:
    if values["profile"] is None:
        if topology.hardware:
            warn("the devices' hardware is ignored: it needs a profile that has these models")
        return None
    profile = parse_profile(values["profile"], values["profile_options"])
    for name in topology.hardware.values():
        checks.choice(
            f"hardware, in a profile of {listed(profile.hardware)}:", name, profile.hardware
        )
    names = given.get("models")
    if names is None:
        return profile.thinned(
            _versions({"versions": len(profile.models)}, given, topology, utility, None)
        )
    if isinstance(names, str) or not checks.is_sequence(names) or len(names) == 0:
        names = [model.name for model in parse_models(names)]
    return profile.of(list(names))


def _models(
    values: dict[str, Any], given: Arguments, utility: str | UtilityList
) -> tuple[Model, ...] | None:
    models = None if values["models"] is None else parse_models(values["models"])
    wanted = given.get("versions") if isinstance(utility, str) else len(utility)
    if models and "models" not in given and wanted not in (None, len(models)):
        warn(f"the {len(models)} default models are dropped, as {wanted} versions were asked for")
        models = values["models"] = None
    return models


def _versions(
    values: Arguments,
    given: Arguments,
    topology: Topology,
    utility: str | UtilityList,
    models: tuple[Model, ...] | None,
) -> int:
    counts = {}
    if "versions" in given:
        counts["versions"] = checks.integer("versions", given["versions"], 1, MAX_VERSIONS)
    if not isinstance(utility, str):
        counts["the utility list"] = len(utility)
    if models is not None:
        counts["models"] = len(models)
    if len(set(counts.values())) > 1:
        stated = ", ".join(f"{source} gives {count}" for source, count in counts.items())
        raise InputError(f"the number of versions is unclear: {stated}")
    if counts:
        return checks.integer("the number of versions", max(counts.values()), 1, MAX_VERSIONS)
    placed = 1 + max((max(hosted) for hosted in topology.hosted.values() if hosted), default=0)
    complete = len(topology.hosted) == len(topology.devices)
    return placed if complete else max(placed, int(values["versions"]))

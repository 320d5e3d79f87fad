"""Models that Stable-Baselines3 or RL Zoo saved. Loading one unpickles, so it can run code."""

import contextlib
import importlib
import inspect
import pickle
import re
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import yaml

from cec_gym import InputError
from cec_gym.errors import require
from cec_gym.readers.files.text import read_text
from cec_gym.support.limits import MAX_SCENARIO_BYTES

from ...core.origins import Provenance
from ...core.task import Task
from .sb3_model import SB3Model
from .training_setup import Normalise, Setup, changes_only_rewards, warn_of_lost_wrapper
from .wrapped_agent import WrapperFactory


def load_saved(path: Path) -> tuple[SB3Model, Setup]:
    """Load a model's .zip or an RL Zoo run folder, with all that is known of its training."""
    settings = _zoo_settings(path if path.is_dir() else path.parent)
    file = _model_in(path, settings) if path.is_dir() else path
    model = _load_policy(file)
    # A run folder's model has training seeds of its own.
    ours = (file.parent / "run.json").exists()
    setup = Setup(provenance=Provenance(seeds=frozenset() if ours else model.seeds))
    setup.guessed_for = None if ours or settings else str(file)
    if settings:
        with contextlib.suppress(InputError):  # its id may be registered nowhere but in the Zoo
            setup.provenance = Provenance(sources=[zoo_task(settings.parent)], seeds=model.seeds)
        config = _read_zoo_yaml(settings / "config.yml")
        setup.wrappers = _zoo_wrappers(config.get("env_wrapper"))
        for wrapper in _listed(config.get("vec_env_wrapper")):
            warn_of_lost_wrapper(wrapper[0].rpartition(".")[2])
    statistics = _statistics_of(file, settings)
    if statistics is not None:
        try:
            normaliser = pickle.loads(statistics.read_bytes())
            setup.steps = [Normalise(normaliser)] if normaliser.norm_obs else []
        except Exception as error:  # a pickle can raise anything
            raise InputError(f"cannot load {statistics}: {error}") from None
        setup.known = not normaliser.norm_obs
    elif settings and config.get("normalize"):
        raise InputError(f"{settings} has no vecnormalize.pkl, and the run trained with normalize")
    return model, setup


def is_zoo_run(folder: Path) -> bool:
    return _zoo_settings(folder) is not None


def zoo_task(folder: Path) -> Task:
    """Return the environment that the run trained on."""
    settings = _zoo_settings(folder)
    assert settings is not None
    # As in the Zoo, arguments from the command line replace those of the hyperparameters.
    given = (
        _read_zoo_yaml(settings / name).get("env_kwargs") for name in ("args.yml", "config.yml")
    )
    return Task.of(settings.name, next(filter(None, given), {}))


def files_behind(path: Path) -> list[Path]:
    """Return the files that `load_saved` reads, or none if it is unclear which it should."""
    settings = _zoo_settings(path if path.is_dir() else path.parent)
    try:
        model = _model_in(path, settings) if path.is_dir() else path
        files = model, _statistics_of(model, settings), settings and settings / "config.yml"
    except InputError:
        return []
    return [file for file in files if file]


def _load_policy(path: Path) -> SB3Model:
    """Only the policy is built: that needs no algorithm's name, and seeds nothing."""
    require("stable_baselines3", "train")
    import torch
    from stable_baselines3.common.save_util import load_from_zip_file

    if not path.is_file():
        raise InputError(f"there is no model {path}")
    try:
        data: Any
        data, parameters, _ = load_from_zip_file(path, device="cpu")
        kind = data["policy_class"]
        accepted = inspect.signature(kind).parameters
        options: dict[str, Any] = {}
        if "lr_schedule" in accepted or "options" in accepted:
            options["lr_schedule"] = lambda _: 0.0
        if data.get("use_sde"):
            options["use_sde"] = True
        with torch.random.fork_rng(devices=[]):
            policy = kind(
                data["observation_space"], data["action_space"], **options | data["policy_kwargs"]
            )
        policy.load_state_dict(parameters["policy"])
    except Exception as error:  # a pickle can raise anything
        raise InputError(f"cannot load {path} as a Stable-Baselines3 model: {error!r}") from None
    return SB3Model(SimpleNamespace(**data, policy=policy, predict=policy.predict))


def _normalisers_in(folder: Path) -> list[Path]:
    """Find VecNormalize's files by the class that a pickle names first, without loading any."""
    found = []
    for file in sorted(folder.iterdir()):
        if file.is_file() and file.suffix in (".pkl", ".pickle", ""):
            with file.open("rb") as stream:
                if b"VecNormalize" in stream.read(200):
                    found.append(file)
    return found


def _statistics_of(model: Path, zoo_settings: Path | None) -> Path | None:
    found = _normalisers_in(model.parent)

    def words(file: Path) -> list[str]:
        return re.findall(r"[a-z]+|\d+", re.sub(r"vec.?normali[sz]e|stats", "", file.stem.lower()))

    # As CheckpointCallback names them: rl_model_100_steps, rl_model_vecnormalize_100_steps.
    matching = [file for file in found if words(file) == words(model)]
    if not matching and zoo_settings:
        return next(zoo_settings.glob("vecnormalize.pkl"), None)
    others = [words(other) for other in model.parent.glob("*.zip")]
    unclaimed = [file for file in found if words(file) not in others]
    candidates = matching or [file for file in found if not words(file)] or unclaimed
    if len(candidates) > 1:
        raise InputError(
            f"it is ambiguous which of {[file.name for file in candidates]} belongs to {model}: "
            f"name it {model.stem}_vecnormalize.pkl"
        )
    return next(iter(candidates), None)


def _zoo_settings(folder: Path) -> Path | None:
    """RL Zoo keeps a run's settings in a folder that is named after the environment."""
    for file in folder.glob("*/config.yml"):
        if file.with_name("args.yml").exists():
            return file.parent
    return None


def _model_in(folder: Path, settings: Path | None) -> Path:
    models = [folder / f"{settings.name}.zip"] if settings else sorted(folder.glob("*.zip"))
    if len(models) != 1:
        raise InputError(
            f"{folder} is not a run folder: it has no run.json, and {len(models)} .zip files. "
            "A model from another library needs cec_agents.Policy"
        )
    return models[0]


class _ZooLoader(yaml.SafeLoader):
    """RL Zoo writes Python's tags. They are read as plain data."""


def _as_plain_data(loader: _ZooLoader, tag: str, node: yaml.Node) -> object:
    if isinstance(node, yaml.ScalarNode):
        return node.value or tag.removeprefix("name:")
    if isinstance(node, yaml.MappingNode):
        return loader.construct_mapping(node, deep=True)
    assert isinstance(node, yaml.SequenceNode)
    items = loader.construct_sequence(node, deep=True)
    return dict(*items) if tag.endswith("OrderedDict") else items


_ZooLoader.add_multi_constructor("tag:yaml.org,2002:python/", _as_plain_data)


def _read_zoo_yaml(path: Path) -> dict[str, Any]:
    try:
        return dict(yaml.load(read_text(path, MAX_SCENARIO_BYTES), _ZooLoader))
    except (yaml.YAMLError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not RL Zoo's: {' '.join(str(error).split())}") from None


def _listed(wrappers: object) -> list[tuple[str, dict[str, Any]]]:
    entries = wrappers if isinstance(wrappers, list) else filter(None, [wrappers])
    return [next(iter(e.items())) if isinstance(e, dict) else (str(e), {}) for e in entries]


def _zoo_wrappers(wrappers: object) -> list[WrapperFactory]:
    kinds = []
    for name, options in _listed(wrappers):
        module, _, attribute = name.rpartition(".")
        try:
            kinds.append((getattr(importlib.import_module(module), attribute), options))
        except (ImportError, AttributeError, ValueError) as error:
            raise InputError(f"cannot import the run's wrapper {name}: {error}") from None
    while kinds and changes_only_rewards(kinds[-1][0]):
        kinds.pop()
    return [partial(kind, **options) if options else kind for kind, options in kinds]

"""Making, saving and resuming the learner of an `apg` run."""

import io
import pickle
from pathlib import Path

import numpy as np
import torch

from cec_gym import InputError
from cec_gym.files.writing import write_atomically

from ..policies import recurrent_network as network
from ..policies.policy_files import write_policy
from ..policies.recurrent_policy import read_weights, shipped_weights
from . import runs
from .apg import Learner


def new_learner(run: runs.Run) -> Learner:
    """`init` names shipped weights, a run folder or a policy file to start from."""
    init = run.hyperparameters["init"]
    if init is None:
        rng = np.random.default_rng(run.seed)
        return Learner(network.new_weights(run.hyperparameters["hidden"], rng))
    path = shipped_weights().get(init) or Path(init).expanduser()
    weights = read_weights(path / runs.POLICY if path.is_dir() else path)[0]
    run.hyperparameters["hidden"] = weights["recurrent"].shape[1]
    return Learner(weights)


def saved_learner(folder: Path) -> Learner:
    path = folder / runs.CHECKPOINT
    try:
        stored = torch.load(path, weights_only=True)
        learner = Learner({name: values.numpy() for name, values in stored["weights"].items()})
        for optimiser, state in zip(learner.optimisers, stored["optimisers"], strict=True):
            optimiser.load_state_dict(state)
        learner.num_timesteps, learner.updates = stored["steps"], stored["updates"]
    except (OSError, EOFError, RuntimeError, LookupError, ValueError, pickle.PickleError) as error:
        raise InputError(f"cannot load {path}: {error}") from None
    return learner


def save_learner(learner: Learner, run: runs.Run, folder: Path) -> None:
    stored = {
        "weights": {name: values.detach() for name, values in learner.weights.items()},
        "optimisers": [optimiser.state_dict() for optimiser in learner.optimisers],
        "steps": learner.num_timesteps,
        "updates": learner.updates,
    }
    buffer = io.BytesIO()
    torch.save(stored, buffer)
    write_atomically(folder / runs.CHECKPOINT, buffer.getvalue())
    write_policy(folder / runs.POLICY, learner.arrays(), network.NAME, run.command)

"""The weights and optimisers of an `apg` run, and its checkpoint."""

import io
import pickle
from pathlib import Path

import torch

from cec_gym import InputError
from cec_gym.support.arrays import Floats32
from cec_gym.support.writing import write_atomically

from ..policies.policy_files import write_policy
from . import runs


class Learner:
    """Muon trains the `matrices`, and learns about twice as fast as Adam, which trains the rest."""

    def __init__(self, weights: dict[str, Floats32], matrices: tuple[str, ...]) -> None:
        self.weights = {name: torch.tensor(w, requires_grad=True) for name, w in weights.items()}
        own = [self.weights[name] for name in matrices]
        others = [self.weights[name] for name in weights if name not in matrices]
        self.optimisers = (
            torch.optim.Muon(own, weight_decay=0.0, momentum=0.9, adjust_lr_fn="match_rms_adamw"),
            torch.optim.Adam(others, betas=(0.9, 0.99)),
        )
        self.num_timesteps = self.updates = 0

    def update(self, loss: torch.Tensor, rate: float, max_grad_norm: float, steps: int) -> None:
        """Descend on the loss of so many steps. `rate` is Muon's, and Adam's is half."""
        torch.autograd.backward(loss)
        norm = torch.nn.utils.clip_grad_norm_(self.weights.values(), max_grad_norm)
        for optimiser, part in zip(self.optimisers, (1.0, 0.5), strict=True):
            optimiser.param_groups[0]["lr"] = part * rate
            if norm.isfinite():
                optimiser.step()
            optimiser.zero_grad()
        self.num_timesteps += steps
        self.updates += 1

    def save(self, run: runs.Run, folder: Path) -> None:
        weights = {name: values.detach() for name, values in self.weights.items()}
        stored = {
            "weights": weights,
            "optimisers": [optimiser.state_dict() for optimiser in self.optimisers],
            "steps": self.num_timesteps,
            "updates": self.updates,
        }
        buffer = io.BytesIO()
        torch.save(stored, buffer)
        write_atomically(folder / runs.CHECKPOINT, buffer.getvalue())
        assert run.features
        arrays = {name: values.numpy() for name, values in weights.items()}
        write_policy(folder / runs.POLICY, arrays, run.features["name"], run.command)


def saved_learner(folder: Path, matrices: tuple[str, ...]) -> Learner:
    path = folder / runs.CHECKPOINT
    try:
        stored = torch.load(path, weights_only=True)
        learner = Learner({name: w.numpy() for name, w in stored["weights"].items()}, matrices)
        for optimiser, state in zip(learner.optimisers, stored["optimisers"], strict=True):
            optimiser.load_state_dict(state)
        learner.num_timesteps, learner.updates = stored["steps"], stored["updates"]
    except (OSError, EOFError, RuntimeError, LookupError, ValueError, pickle.PickleError) as error:
        raise InputError(f"cannot load {path}: {error}") from None
    return learner

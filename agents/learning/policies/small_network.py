"""A network of one hidden layer that corrects a rule. With a last layer of zeros, the rule acts."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from cec_gym import InputError
from cec_gym.support.arrays import Floats, Values

from .policy_files import read_policy

# In training, each array has a first axis more, with one network for each episode.
Weights = Mapping[str, Values]


def new_weights(inputs: int, hidden: int, outputs: int) -> dict[str, Floats]:
    first = np.random.default_rng(0).normal(0.0, inputs**-0.5, (inputs, hidden))
    zeros = {"first_bias": (1, hidden), "last": (hidden, outputs), "last_bias": (1, outputs)}
    return {"first": first} | {name: np.zeros(shape) for name, shape in zeros.items()}


def outputs(weights: Weights, inputs: Values) -> Floats:
    """`inputs` is by [episode, row, input]."""
    hidden = np.tanh(inputs @ weights["first"] + weights["first_bias"])
    return np.asarray(hidden @ weights["last"] + weights["last_bias"])


def read_weights(path: str | os.PathLike[str], name: str, like: Weights) -> tuple[Weights, str]:
    """Return the weights of the policy with that name, and the command that trained them."""
    about, weights = read_policy(Path(path))
    shapes = ({key: values.shape for key, values in own.items()} for own in (weights, like))
    if about["features"] != name or next(shapes) != next(shapes):
        raise InputError(f"{path} is damaged, or is not a policy of the kind {name}")
    return weights, about["command"]

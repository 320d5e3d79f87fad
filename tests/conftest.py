import os
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import cec_gym  # noqa: F401 (registers the ids)
from cec_gym.settings.arguments import TaskArguments

ROOT = Path(__file__).parent.parent
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_sessionstart(session):
    """Compile once, before the workers of pytest-xdist would each do so."""
    if getattr(session.config.option, "numprocesses", None):
        python(ROOT / "tests" / "compile_kernels.py")


@pytest.fixture(autouse=True)
def gymnasiums_own_time_limit():
    """Importing RL Zoo replaces TimeLimit, and so does opening one of its runs, in any test."""
    own = gym.wrappers.TimeLimit
    yield
    gym.wrappers.TimeLimit = gym.wrappers.common.TimeLimit = own


def play(env, actions, seed=0):
    """Observations and infos, the reset's first."""
    results = [env.reset(seed=seed)]
    results += [(step[0], step[4]) for step in map(env.step, actions)]
    return np.array([observation for observation, _ in results]), [info for _, info in results]


def make_config(arguments):
    return TaskArguments(arguments).config()


def random_actions(steps, versions=3, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (steps, versions))


def above_idle(info):
    return info["cost"] - info["idle_cost"]


def python(*words, cwd=None):
    command = [sys.executable, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def cec(capsys, tmp_path, monkeypatch):
    """Runs the command in a scratch folder, and returns its output and its error output."""
    from cec_agents.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        capsys.readouterr()
        result = main([str(word) for word in words])
        printed = capsys.readouterr()
        assert result == status, printed.err
        return printed

    return run

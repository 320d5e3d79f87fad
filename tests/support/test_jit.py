"""The shortcuts through Numba's internals, the ways without them, and the cache."""

import json
import os
import shutil
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from conftest import ROOT

from cec_gym import CECWarning
from cec_gym.support.jit import PackedInstances, instance_at, internals, kernel

AGENTS = """
import math, cec_agents
events = [{"kind": "link_failure", "rate": 0.5}, {"kind": "rewire", "step": 2}]
for agent, arguments in [
    ("ppo", {"events": events}),
    ("thompson", {"routing": "omd-rt", "cost": "mm1", "total_rate": 20}),
    ("gs-oma", {"routing": "sgp", "utility": [math.sqrt, math.log1p, math.log1p]}),
]:
    result = cec_agents.compare([agent], episodes=1, max_episode_steps=4, nodes=16, **arguments)
    regrets += result.regrets[agent][0].tolist()
result = cec_agents.compare(["headroom"], "CECServing-v0", 1, max_episode_steps=2, load=0.05)
regrets += result.regrets["headroom"][0].tolist()
"""
VECTOR = """
envs = gym.make_vec("cec_gym:CEC-v0", 3, nodes=16, max_episode_steps=1)
envs.reset(seed=0)
regrets += [envs.step(np.zeros((3, 3)))[4]["regret"].tolist() for _ in range(3)][-1]
print(json.dumps(regrets))
"""
START = "import json, gymnasium as gym, numpy as np; regrets = []"
EPISODES, VECTOR = START + AGENTS + VECTOR, START + VECTOR
SIMPLEX = """
import numpy as np
from cec_gym.model.simplex import project
point = np.array([0.5, 0.7])
project(point, 0.0)
print(point.round(3))
"""


def run(code, cwd=None, **variables):
    command = [sys.executable, "-c", code]
    done = subprocess.run(
        command, env=os.environ | variables, cwd=cwd, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stderr
    return done


def test_kernels_run_as_plain_python_with_the_same_results():
    compiled, plain = run(EPISODES), run(EPISODES, NUMBA_DISABLE_JIT="1")
    assert json.loads(plain.stdout) == pytest.approx(json.loads(compiled.stdout), abs=1e-3)
    assert plain.stderr == ""


def test_a_numba_without_the_switch_warns_and_gives_the_same_results():
    # Numba's own helpers use the switch too, so it is hidden only while we look for it.
    hidden = "from numba.core.cpu import CPUTargetOptions as options\n"
    hidden += "o = next(base for base in options.mro() if '_nrt' in vars(base))\n"
    hidden += "kept = o._nrt; del o._nrt\n"
    hidden += "import cec_gym.support.jit; o._nrt = kept\n"
    # Without the optimum, only a third as much must be compiled again.
    routed = VECTOR.replace("nodes=16", "nodes=16, routing='omd-rt', optimum=False")
    routed = routed.replace('["regret"]', '["utility"]')
    slow = run(hidden + routed)
    assert "pip install" in slow.stderr
    assert json.loads(slow.stdout) == pytest.approx(json.loads(run(routed).stdout), abs=1e-6)


@pytest.mark.parametrize("private", ["IndexDataCacheFile", "dumps"])
def test_a_numba_whose_cache_has_other_parts_still_runs_and_caches(private, tmp_path):
    # Numba's own cache needs them too, so they are hidden only from our import.
    hidden = "import builtins; plain = builtins.__import__\n"
    hidden += "def hiding(name, names=None, locals=None, wanted=(), level=0):\n"
    hidden += f"    if 'cec_gym' in (names or {{}}).get('__name__', '') and {private!r}"
    hidden += " in (wanted or ()):\n        raise ImportError(name)\n"
    hidden += "    return plain(name, names, locals, wanted, level)\nbuiltins.__import__ = hiding\n"
    first, second = (run(hidden + SIMPLEX, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stdout == second.stdout == "[0.4 0.6]\n"
    assert "compiling" in first.stderr and second.stderr == ""


class Weights(NamedTuple):
    factor: float
    negate: bool
    column: int


class Item(NamedTuple):
    weights: Weights
    values: np.ndarray


@kernel
def add_up(packed, layout, totals, first, stop, offset):
    for index in range(first, stop):
        item = instance_at(packed, layout, index)
        term = item.weights.factor * item.values[:, item.weights.column][-1]
        totals[index] = offset + (-term if item.weights.negate else term)
    return stop - first


def filled():
    made = PackedInstances(3, Item(Weights(0.0, False, 0), np.zeros((0, 0), np.float32)))
    for index in range(3):  # only the packed rows keep these alive
        values = np.arange(2 * index + 4, dtype=np.float32).reshape(2, -1)
        made.put(index, Item(Weights(0.5, index == 2, index), values))
    return made, np.zeros(3)


def test_packed_instances_hand_each_tuple_to_the_kernel():
    made, totals = filled()
    assert (made.bind(add_up, totals)(1, 3, 5), totals.tolist()) == (2, [0, 7, 2])


@pytest.mark.skipif(
    "packing" not in internals.IN_USE, reason="the ordinary path checks types itself"
)
@pytest.mark.parametrize(
    "other",
    [
        Item(Weights(1.0, False, 0), np.zeros((2, 2))),
        Item(Weights(1.0, False, 0), np.zeros(2, np.float32)),
        Item(Weights(1.0, False, 0), np.zeros((2, 2), np.float32).T),
        Item(Weights(1, False, 0), np.zeros((2, 2), np.float32)),
    ],
)
def test_a_tuple_of_another_type_is_refused_and_not_misread(other):
    made, totals = filled()
    with pytest.raises(TypeError):
        made.put(0, other)
    assert (made.bind(add_up, totals)(0, 1, 0), totals[0]) == (1, 1)


@pytest.mark.skipif("packing" not in internals.IN_USE, reason="there is no shortcut to lose")
def test_a_kernel_that_cannot_be_bound_gives_way_to_ordinary_calls():
    made, totals = filled()
    with pytest.warns(CECWarning, match="pip install"):
        run = made.bind(lambda *arguments: add_up(*arguments), totals)
    assert (run(0, 3, 0), totals.tolist()) == (3, [1, 2, -3])


def test_the_cache_follows_code_and_not_comments(tmp_path):
    package = tmp_path / "cec_gym"
    shutil.copytree(ROOT / "cec_gym", package, ignore=shutil.ignore_patterns("__pycache__"))

    def compiles(file=None, addition=""):
        if file:
            (package / file).write_text(addition + (package / file).read_text("utf-8"), "utf-8")
        done = run(SIMPLEX, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        assert done.stdout == "[0.4 0.6]\n"
        assert len(list(tmp_path.glob("cache/*/*.nb[ic]"))) == 2  # one index, one kernel
        return "compiling" in done.stderr

    assert compiles()
    assert not compiles("support/arrays.py", "# a comment\n")
    assert compiles("support/arrays.py", "CONSTANT = '#1'\n")
    (next(tmp_path.glob("cache/model*")) / "gone.kernel_0-1.py311.nbi").touch()
    assert compiles("model/simplex.py", "import cec_gym.support.limits\n")
    assert compiles("support/limits.py", "CONSTANT = 1\n")


def truncated(content):
    return content[: len(content) // 2]


def flipped(content):
    middle = len(content) // 2
    return (
        content[:middle]
        + bytes(255 - byte for byte in content[middle:][:64])
        + content[middle:][64:]
    )


def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path):
    def compiles():
        done = run(SIMPLEX, NUMBA_CACHE_DIR=str(tmp_path))
        assert done.stdout == "[0.4 0.6]\n"
        return "compiling" in done.stderr

    compiles()
    for suffix, damage in (("nbi", truncated), ("nbc", truncated), ("nbc", flipped)):
        (file,) = tmp_path.glob(f"*/*.{suffix}")
        file.write_bytes(damage(file.read_bytes()))
        assert compiles()
    assert not compiles()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_costs_only_a_warning(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    done = run(full + SIMPLEX, NUMBA_CACHE_DIR=str(tmp_path), PYTHONDONTWRITEBYTECODE="1")
    assert done.stdout == "[0.4 0.6]\n"
    assert done.stderr.count("cannot be saved (File too large)") == 1
    assert run(SIMPLEX, NUMBA_CACHE_DIR=str(tmp_path)).stdout == done.stdout

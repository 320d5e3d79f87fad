"""Timing functions and ONNX models. Clocks are made up, so nothing here depends on speed."""

import itertools
import time
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import cec_agents
from cec_gym import CECWarning, InputError
from cec_gym.settings.profiles import parse_profile


@pytest.fixture
def taking(monkeypatch):
    """Makes a function that takes these milliseconds in turn, on a clock that only they move."""
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    def function(milliseconds):
        left = iter(milliseconds)
        return lambda: now.__setitem__(0, now[0] + next(left) / 1e3)

    return function


def test_the_warm_up_is_left_out_and_the_result_is_a_profile(taking):
    functions = {
        "large": taking(itertools.chain([900, 500, 300], itertools.cycle([20, 22]))),
        "small": taking(itertools.repeat(5)),
    }
    with warnings.catch_warnings(action="error"):
        rows = cec_agents.profile(functions, accuracy={"small": 70, "large": 76}, hardware="pi")
        for env_id in ("CEC-v0", "CECServing-v0"):
            profile = gym.make(env_id, profile=rows).unwrapped.config.profile
    assert [(model.name, model.accuracy) for model in profile.models] == [
        ("small", 70),
        ("large", 76),
    ]
    assert profile.milliseconds[0] == pytest.approx([5, 21])
    assert set(profile.samples["pi", "large"]) == {20, 22}


def test_a_changing_pace_warns_and_bad_input_is_named(taking):
    with pytest.warns(CECWarning, match="times of hot are unsteady"):
        cec_agents.profile({"hot": taking(np.linspace(10, 16, 300))}, {"hot": 70})
    with pytest.raises(InputError, match=r"accuracy.*'b'"):
        cec_agents.profile({"a": print, "b": print}, {"a": 70})
    with pytest.raises(InputError, match="function of no arguments"):
        cec_agents.profile({"a": 3}, {"a": 70})


def save_model(name, shape, size=8):
    onnx = pytest.importorskip("onnx")
    pytest.importorskip("onnxruntime")
    make, kind = onnx.helper, onnx.TensorProto.FLOAT
    weights = onnx.numpy_helper.from_array(np.ones((4, size), np.float32), "w")
    ends = [
        [make.make_tensor_value_info(end, kind, sizes)]
        for end, sizes in (("x", shape), ("y", None))
    ]
    graph = make.make_graph([make.make_node("MatMul", ["x", "w"], ["y"])], name, *ends, [weights])
    onnx.save(make.make_model(graph, opset_imports=[make.make_opsetid("", 17)], ir_version=9), name)
    return name


def test_the_command_writes_a_profile_and_adds_another_machines(cec):
    models = save_model("small.onnx", ["batch", 4]), save_model("large.onnx", [1, 4], 512)
    cec("profile", *models, "--accuracy", 70, 76, "--samples", 20, "--hardware", "pi")
    order = [model.name for model in parse_profile("profile.csv").models]
    cec("profile", f"{order[0]}.onnx", "--samples", 20, "--hardware", "pi")
    assert [model.name for model in parse_profile("profile.csv").models] == order
    for _ in range(2):  # the second replaces the first
        cec("profile", models[0], "--samples", 9, "--threads", 2)
    profile = parse_profile("profile.csv")
    assert profile.hardware[0] == "pi" and profile.hardware[1].endswith("2 threads")
    assert sorted(map(len, profile.samples.values())) == [9, 20, 20]
    assert {model.name: model.accuracy for model in profile.models} == {"small": 70, "large": 76}
    with warnings.catch_warnings(action="error"):  # no loading time is assumed
        gym.make("CECPlacement-v0", profile="profile.csv")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("notes.txt --accuracy 70", "notes.txt is not an ONNX model"),
        ("missing.onnx --accuracy 70", "no file missing.onnx"),
        ("text.onnx --accuracy 70", "as in --shape x=1xNx4"),
        ("text.onnx --accuracy 70 --shape 1x9x5", "does not run on inputs"),
        ("text.onnx --accuracy 70 --shape 1x9x4 --shape z=1", "unknown input 'z'"),
        ("rankless.onnx --accuracy 70", "is not known: it is open"),
        ("fixed.onnx --accuracy 70 --shape 1x640", "applies to no input"),
        ("fixed.onnx --accuracy 700", "accuracy of fixed"),
        ("text.onnx --shape x=1x9x4", "as in --accuracy 70"),
        ("text.onnx --accuracy 70 --provider Abacus", "unknown provider"),
        ("text.onnx --accuracy 70 --out notes.txt", "choose another --out"),
    ],
)
def test_refusals_lose_nothing(words, cause, cec):
    save_model("text.onnx", ["batch", "tokens", 4])
    save_model("rankless.onnx", None), save_model("fixed.onnx", [1, 4])
    Path("notes.txt").write_text("my notes")
    assert cause in cec("profile", *words.split(), status=2).err
    assert Path("notes.txt").read_text() == "my notes" and not Path("profile.csv").exists()

"""Timing functions and ONNX models. Clocks are made up, so nothing here depends on speed."""

import itertools
import time
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import cec_agents
from cec_agents.profiling import hardware, onnx_models
from cec_gym import CECWarning, InputError
from cec_gym.settings.profiles import parse_profile


@pytest.fixture(autouse=True)
def steady_clock(monkeypatch):
    """Each reading is a millisecond after the last. A real clock would time only noise here."""
    monkeypatch.setattr(time, "perf_counter", itertools.count(step=1e-3).__next__)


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
        gym.make("CECPlacement-v1", profile="profile.csv")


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


def save_sum(name, **shapes):
    """A model that adds up each of these inputs."""
    onnx = pytest.importorskip("onnx")
    make, kind = onnx.helper, onnx.TensorProto.FLOAT
    inputs = [make.make_tensor_value_info(one, kind, shape) for one, shape in shapes.items()]
    outputs = [make.make_tensor_value_info(f"sum of {one}", kind, None) for one in shapes]
    nodes = [make.make_node("ReduceSum", [one], [f"sum of {one}"]) for one in shapes]
    graph = make.make_graph(nodes, "sums", inputs, outputs)
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    onnx.save(make.make_model(graph, opset_imports=[make.make_opsetid("", 17)], ir_version=9), name)
    return name


def test_each_input_gets_a_shape_of_its_own_rank(cec):
    inputs = {"image": ["n", 3, "h", "w"], "sizes": ["n", 2], "past": [1, "kept"], "threshold": []}
    model = Path(save_sum("m.onnx", **inputs))
    shapes = {"": [1, 3, 8, 8], "past": [1, 0]}
    with pytest.warns(CECWarning, match="'threshold' is taken for a scalar"):
        used = onnx_models.load_model(model, shapes, onnx_models.CPU, 1).shapes
    assert used == {"image": [1, 3, 8, 8], "sizes": [1, 2], "past": [1, 0], "threshold": []}
    flags = ["--shape=1x3x8x8", "--shape=past=1x0", "--shape=threshold=scalar", "--samples=2"]
    assert not cec("profile", model, "--accuracy", 70, *flags).err


def test_models_are_named_after_their_repositories_and_the_runtime_starts_first(cec, monkeypatch):
    cached = f"hub/models--org--large/snapshots/{'0a' * 20}/onnx/model.onnx"
    models = [save_sum(name, x=[1, 4]) for name in ("small/onnx/model.onnx", cached)]
    loaded, session = [], onnx_models._session
    monkeypatch.setattr(
        onnx_models, "_session", lambda *own: loaded.append(own[0]) or session(*own)
    )
    cec("profile", *models, "--accuracy", 70, 76, "--samples", 2)
    assert {model.name for model in parse_profile("profile.csv").models} == {"small", "large"}
    assert loaded[1:] == models and loaded[0] not in models


def test_two_boards_with_one_processor_keep_their_rows(cec, monkeypatch):
    model, board = save_sum("m.onnx", x=[1, 4]), Path("board").absolute()
    monkeypatch.setattr(hardware, "_BOARD", board)
    for name in ("NVIDIA Jetson Orin Nano", "NVIDIA Jetson AGX Orin"):
        board.write_text(f"{name}\0")
        cec("profile", model, "--accuracy", 70, "--samples", 2)
    assert parse_profile("profile.csv").hardware == ("NVIDIA Jetson Orin Nano", name)
    Path("profile.csv").write_text(
        slow := f"model,hardware,milliseconds,accuracy\nm,{name},500,70\n"
    )
    assert "--hardware" in cec("profile", model, "--samples", 2).err
    assert Path("profile.earlier.csv").read_text() == slow


def test_a_gpu_is_named_and_a_failing_provider_is_not_replaced(cec, monkeypatch):
    runtime, model = pytest.importorskip("onnxruntime"), save_sum("m.onnx", x=[1, 4])
    providers = [onnx_models.TENSORRT, onnx_models.CUDA]
    registered, fails = [], []

    class OnAGpu(runtime.InferenceSession):
        def __init__(self, path, options, providers):
            super().__init__(path, options, providers=[onnx_models.CPU])
            registered[:] = providers

        def get_providers(self):
            return registered

        def run(self, *arguments):
            if fails and not self._enable_fallback:
                raise RuntimeError("out of memory")
            return super().run(*arguments)

    monkeypatch.setattr(runtime, "InferenceSession", OnAGpu)
    monkeypatch.setattr(runtime, "get_available_providers", lambda: providers)
    Path("nvidia-smi").write_text("#!/bin/sh\necho NVIDIA L4\n")
    Path("nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", str(Path.cwd()), prepend=":")
    words = "profile", model, "--accuracy", 70, "--samples", 2, "--provider", providers[0]
    cec(*words)
    assert parse_profile("profile.csv").hardware[0].endswith("NVIDIA L4 Tensorrt")
    assert registered == providers
    fails.append(True)
    assert "out of memory" in cec(*words, status=2).err


def test_batches_are_measured_and_a_device_then_serves_in_them(cec, monkeypatch):
    save_model("a.onnx", ["batch", 4])
    cec("profile", "a.onnx", "--accuracy", 70, "--samples", 3, "--hardware", "old")
    rows, stacked = [], onnx_models._stacked

    def noting(*arguments):
        rows.extend(len(values) for values in stacked(*arguments).values())
        return stacked(*arguments)

    monkeypatch.setattr(onnx_models, "_stacked", noting)
    printed = cec("profile", "a.onnx", "--samples", 3, "--hardware", "new", "--batch", 4, 2).out
    assert rows == [1, 2, 4] and "a, batch of 4" in printed
    batches = parse_profile("profile.csv").batches
    assert batches["old", "a"].size.tolist() == [1]
    assert batches["new", "a"].size.tolist() == [1, 2, 4]
    devices = {0: {"hardware": "new", "max_batch": 4}}
    env = gym.make("CECServing-v0", profile="profile.csv", nodes=1, devices=devices, total_rate=9)
    env.reset(seed=0)
    best = 1e3 * max(batches["new", "a"].size / batches["new", "a"].milliseconds)
    assert env.unwrapped.graph.nodes[0]["capacity"] == pytest.approx(best)
    lines = Path("profile.csv").read_text().splitlines()
    Path("profile.csv").write_text("\n".join([f"{lines[0]},watts", *(f"{x},7" for x in lines[1:])]))
    cec("profile", "a.onnx", "--samples", 3, "--hardware", "new")
    again = parse_profile("profile.csv").batches["new", "a"]
    assert again.size.tolist() == [1, 2, 4] and again.watts.tolist() == [7, 7, 7]
    save_model("fixed.onnx", [1, 4])
    refusal = cec("profile", "fixed.onnx", "--accuracy", 70, "--batch", 2, status=2).err
    assert "takes no batch of 2" in refusal

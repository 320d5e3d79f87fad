import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from conftest import play
from PIL import Image

NAMES = [r"$\oops$", "[red]x\x1b[2J", "=1+1"]


def hostile(mode):
    models = [{"name": name, "accuracy": 1, "gflops": 1} for name in NAMES]
    return gym.make("CEC-v0", topology=nx.path_graph(NAMES), models=models, render_mode=mode)


def test_pictures_follow_the_episode_and_keep_labels_as_text():
    env = hostile("rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step([1, 0, 0])
    assert (first.shape, first.dtype) == ((544, 960, 3), np.uint8)
    assert (first != env.render()).any()


def test_text_shows_the_optimum_and_no_control_characters(capsys):
    env = hostile("ansi")
    info = play(env, [[0, 0, 0]] * 2)[1][-1]
    text = env.render()
    assert f"regret so far {2 * info['regret']:.2f}" in text
    assert f"{info['optimal_allocation'][0]:.2f}" in text
    assert "[red]x" in text
    assert "\x1b" not in text
    play(hostile("human"), [[0, 0, 0]] * 2)  # without a display, it prints
    assert capsys.readouterr().out.endswith(text + "\n")


def test_record_video(tmp_path):
    pytest.importorskip("moviepy")
    events = [{"kind": "rewire", "step": 1}, {"kind": "device_failure", "step": 2}]
    env = gym.wrappers.RecordVideo(
        gym.make("CEC-v0", render_mode="rgb_array", events=events), str(tmp_path / "video")
    )
    play(env, np.zeros((3, 3)))
    env.close()
    assert next((tmp_path / "video").glob("*.mp4")).stat().st_size > 10_000


@pytest.mark.parametrize("env_id", ["CECGeant-v0", "CECRouting-v0"])
def test_watch_writes_a_gif(cec, env_id):
    cec("watch", "--env", env_id, "--max-episode-steps", 4, "--frames", 2)
    assert Image.open("episode.gif").n_frames == 3

import json
import multiprocessing
import signal
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from conftest import ROOT, python
from gymnasium.vector import AutoresetMode

import cec_agents
from cec_gym import InputError

sb3 = pytest.importorskip("stable_baselines3")
SHORT = ["--max-episode-steps", 12]


def record(folder):
    return json.loads(Path(folder, "run.json").read_text())


@pytest.mark.parametrize("env_id", ["CEC-v0", "CECDynamic-v0", "CECRouting-v0"])
def test_sb3_checker_gives_no_warning(env_id):
    from stable_baselines3.common.env_checker import check_env

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id))
        check_env(cec_agents.FeatureWrapper(gym.make(env_id)))


def test_plain_and_wrapped_ppo_learn_and_compare():
    envs = {"plain": gym.make("CEC-v0"), "wrapped": cec_agents.FeatureWrapper(gym.make("CEC-v0"))}
    models = {name: sb3.PPO("MlpPolicy", env, n_steps=64).learn(64) for name, env in envs.items()}
    first, second = (cec_agents.compare(models, episodes=2, max_episode_steps=9) for _ in range(2))
    assert all(np.array_equal(first.regrets[name], second.regrets[name]) for name in models)
    with pytest.raises(InputError, match="does not fit"):
        cec_agents.make(models["plain"], gym.make("CECGeant-v0"))


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_the_adapter_equals_sb3s_own_vec_env(mode):
    from stable_baselines3.common.vec_env import DummyVecEnv

    ours = cec_agents.to_sb3(gym.make_vec("CEC-v0", 2, autoreset_mode=mode, max_episode_steps=3))
    theirs = DummyVecEnv([partial(gym.make, "CEC-v0", max_episode_steps=3)] * 2)
    for env in (ours, theirs):
        env.seed(5)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).uniform(-1, 1, (6, 2, 3)):
        result = ours.step(actions)
        np.testing.assert_equal(result, theirs.step(actions))
    assert result[3][0]["TimeLimit.truncated"]
    assert result[3][0]["terminal_observation"].tolist() != result[0][0].tolist()


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_subproc_vec_env(method):
    from stable_baselines3.common.vec_env import SubprocVecEnv

    native = gym.make_vec("CEC-v0", 2, threads=2)
    native.reset(seed=0)
    expected = native.step(np.zeros((2, 3)))[1]
    env = SubprocVecEnv([partial(gym.make, "cec_gym:CEC-v0")], method)
    env.seed(0)
    env.reset()
    assert env.step(np.zeros((1, 3)))[1][0] == expected[0]
    env.close()


@pytest.mark.filterwarnings("ignore:Evaluation environment")
def test_baselines_work_with_evaluate_policy():
    from stable_baselines3.common.evaluation import evaluate_policy

    env, returns = gym.make("CEC-v0", instance=1), {}
    for name in ("gs-oma", "thompson", "uniform"):
        envs = cec_agents.to_sb3(gym.make_vec("CEC-v0", 2, instance=1))
        envs.seed(0)
        returns[name] = evaluate_policy(cec_agents.make(name, env), envs, 4)[0] / 300
    best = env.reset(seed=0)[1]["optimal_utility"]
    assert returns["uniform"] < best - 0.6 < min(returns["gs-oma"], returns["thompson"])
    assert evaluate_policy(cec_agents.make("oracle", env), env, 2)[0] / 300 == pytest.approx(
        best, abs=0.1
    )


def test_a_run_learns_is_self_contained_and_acts_the_same_elsewhere(cec):
    assert "gs-oma" in cec("train", "--steps", 40_000, "--out", "run", "--episodes", 12).out
    assert {"model.zip", "policy.npz", "regret.png", "progress.csv"} <= {
        p.name for p in Path("run").rglob("*")
    }
    assert list(Path("run/logs").glob("events.out.tfevents*"))
    assert record("run")["resolved_configs"][0]["total_rate"] == 60
    rows = {
        row["agent"]: row for row in json.loads(Path("run/comparison.json").read_text())["agents"]
    }
    assert rows["ppo (this run)"]["iqm_regret"] < 0.5 * rows["uniform"]["iqm_regret"]
    Path("run").rename("moved")
    again = json.loads(python("-m", "cec_agents", "compare", "moved", "--episodes", 12, "--json"))
    assert again["agents"][0]["episode_regrets"] == rows["ppo (this run)"]["episode_regrets"]
    # The NumPy actor is the torch actor, and padding changes nothing.
    env = gym.make("CEC-v0", versions=2)
    features = cec_agents.FeatureWrapper(env).reset(seed=0)[0]
    policy = sb3.PPO.load("moved/model.zip").policy
    padded = policy.obs_to_tensor(np.pad(features, (0, len(features) // 2)))[0]
    normal = policy.get_distribution(padded).distribution
    expected = [moment.detach().numpy()[0, :2] for moment in (normal.mean, normal.stddev)]
    np.testing.assert_allclose(
        cec_agents.make("moved", env).distribution(features), expected, atol=1e-5
    )


@pytest.mark.parametrize(
    "words",
    [
        "--algo sac --steps 1100",
        "--algo td3 --steps 1100 --reward noisy",
        "--algo a2c --steps 2000 --also CECGeant-v0",
        "--algo RecurrentPPO --steps 1000",
        "--raw --steps 1000",
        "--algo a2c --steps 1000 --env CECRouting-v0 --set topology=abilene",
        f"--algo a2c --steps 1000 --scenario {ROOT / 'examples' / 'outage.yaml'}",
    ],
)
def test_every_algorithm_trains_and_resumes(cec, words):
    assert "this run" in cec("train", *words.split(), *SHORT, "--out", "run", "--episodes", 2).out
    done = record("run")["steps_done"]
    cec("train", "--resume", "run", "--steps", done + 16, "--episodes", 0)
    assert done < record("run")["steps_done"] <= 2 * done


def test_a_folder_is_never_overwritten_unasked(cec):
    words = ["train", "--steps", 0, "--episodes", 0, *SHORT, "--out"]
    cec(*words, "run")
    Path("run/notes.txt").write_text("mine")
    assert "already holds a run" in cec(*words, "run", "--seed", 1, status=2).err
    assert "cannot change" in cec(*words, "run", "--seed", 1, "--resume", status=2).err
    cec(*words, "run", "--set", "noise=-1", "--overwrite", status=2)
    assert record("run")["seed"] == 0
    cec(*words, "run", "--seed", 1, "--overwrite")
    assert (record("run")["seed"], Path("run/notes.txt").read_text()) == (1, "mine")
    assert "not a run folder" in cec(*words, ".", "--overwrite", status=2).err


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_leaves_a_usable_checkpoint(tmp_path):
    run = tmp_path / "run"
    process = subprocess.Popen(
        [sys.executable, ROOT / "train.py", "--out", run, *map(str, SHORT)],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    log = run / "logs" / "progress.csv"
    while process.poll() is None and not (log.exists() and log.stat().st_size):
        time.sleep(0.1)
    process.send_signal(signal.SIGINT)
    error = process.communicate(timeout=120)[1]
    assert (process.returncode, "--resume" in error, "Traceback" in error) == (130, True, False)
    assert sb3.PPO.load(run / "model.zip").num_timesteps == record(run)["steps_done"] > 0
    assert np.isfinite(cec_agents.compare([run], episodes=1).rows[0]["iqm_regret"])


def test_a_benchmark_trains_with_several_seeds_alike_anywhere(cec):
    words = ["benchmark", "uniform", "--env", "CEC-v0", "--train", "a2c", "--training-seeds", 0, 1]
    results = []
    for workers in (1, 2):
        cec(
            *words, "--steps", 1000, "--episodes", 2, *SHORT, "--workers", workers, "--out", workers
        )
        agents = json.loads(Path(f"{workers}/results.json").read_text())["comparisons"][0]["agents"]
        results.append([tuple(row["episode_regrets"]) for row in agents])
    assert results[0] == results[1]
    assert len(set(results[0])) == 3


def test_a_benchmark_trains_and_then_tests_on_ray(tmp_path):
    pytest.importorskip("ray")
    words = ["benchmark", "uniform", "--env", "CEC-v0", "--train", "a2c", "--training-seeds", 0]
    words += ["--steps", 0, "--episodes", 1, *SHORT, "--ray", "local"]
    assert "a2c trained with seed 0" in python("-m", "cec_agents", *words, cwd=tmp_path)

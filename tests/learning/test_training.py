import csv
import json
import multiprocessing
import pickle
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


OFTEN = ["--param", "evaluations=300", "--param", "eval_episodes=1"]  # each saves a checkpoint


def wait_for_progress(process, run, steps=1):
    while process.poll() is None and not (
        (run / "run.json").exists() and record(run)["steps_done"] >= steps
    ):
        time.sleep(0.1)


def record(folder):
    return json.loads(Path(folder, "run.json").read_text())


@pytest.mark.parametrize("env_id", ["CEC-v0", "CECDynamic-v0", "CECRouting-v0", "CECServing-v0"])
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
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    assert "gs-oma" in cec("train", "--steps", 40_000, "--out", "run", "--episodes", 12).out
    assert {"model.zip", "policy.npz", "regret.png", "progress.csv"} <= {
        p.name for p in Path("run").rglob("*")
    }
    assert list(Path("run/logs").glob("events.out.tfevents*"))
    curve = list(csv.DictReader(Path("run/learning_curve.csv").read_text().splitlines()))
    assert float(curve[-1]["regret"]) < 0.5 * float(curve[0]["regret"])
    assert len({point["regret_gs-oma"] for point in curve}) == 1
    events = EventAccumulator("run/logs").Reload()
    assert [event.step for event in events.Scalars("eval/regret")] == [
        int(p["steps"]) for p in curve
    ]
    assert "rollout/ep_rew_mean" not in events.Tags()["scalars"]
    assert Path("run/learning_curve.png").read_bytes().startswith(b"\x89PNG")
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
        "--env CECServing-v0 --algo sac --steps 1100",
        "--raw --steps 1000 --param policy_kwargs.net_arch=[8] --param n_envs=16",
        "--algo apg --steps 1500 --param last_window=16 --also CECGeant-v0 CECDynamic-v0",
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
@pytest.mark.parametrize("algorithm", ["ppo", "apg"])
def test_ctrl_c_leaves_a_usable_checkpoint(tmp_path, algorithm):
    run = tmp_path / "run"
    process = subprocess.Popen(
        [
            sys.executable,
            ROOT / "train.py",
            "--algo",
            algorithm,
            *OFTEN,
            "--out",
            run,
            *map(str, SHORT),
        ],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for_progress(process, run)
    process.send_signal(signal.SIGINT)
    error = process.communicate(timeout=120)[1]
    assert (process.returncode, "--resume" in error, "Traceback" in error) == (130, True, False)
    assert record(run)["steps_done"] > 0
    if algorithm == "ppo":
        assert sb3.PPO.load(run / "model.zip").num_timesteps == record(run)["steps_done"]
    assert np.isfinite(cec_agents.compare([run], episodes=1).rows[0]["iqm_regret"])


def test_a_benchmark_trains_with_several_seeds_alike_anywhere(cec):
    words = [
        "benchmark",
        "uniform",
        "--env",
        "CEC-v0",
        "--train",
        "a2c",
        "apg",
        "--training-seeds",
        0,
        1,
    ]
    results = []
    for workers in (1, 2):
        cec(
            *words, "--steps", 1000, "--episodes", 2, *SHORT, "--workers", workers, "--out", workers
        )
        agents = json.loads(Path(f"{workers}/results.json").read_text())["comparisons"][0]["agents"]
        results.append([tuple(row["episode_regrets"]) for row in agents])
    assert results[0] == results[1]
    rows = {row["agent"]: row for row in agents}
    assert len(set(results[0])) == len(rows) == 7
    apart = [rows[f"a2c trained with seed {seed}"]["mean_regret"] for seed in (0, 1)]
    assert rows["a2c trained"]["mean_regret"] == pytest.approx(np.mean(apart))
    assert rows["a2c trained"]["training_seeds"] == 2


def test_a_benchmark_trains_and_tests_on_ray_as_it_does_here(cec):
    pytest.importorskip("ray")
    words = ["benchmark", "uniform", "--env", "CEC-v0", "--train", "a2c", "--training-seeds", 0]
    words += ["--steps", 0, "--episodes", 1, *SHORT]
    python("-m", "cec_agents", *words, "--ray", "local", "--out", "on-ray")
    cec(*words, "--workers", 1, "--out", "here")
    results = (json.loads(Path(out, "results.json").read_text()) for out in ("on-ray", "here"))
    on_ray, here = (
        {row["agent"]: row["episode_regrets"] for row in result["comparisons"][0]["agents"]}
        for result in results
    )
    assert on_ray == here and "a2c trained with seed 0" in here


def test_train_py_is_cec_train(cec):
    words = ["--steps", 256, "--param", "n_envs=4", "--param", "batch_size=64", *SHORT]
    cec("train", *words, "--episodes", 0, "--out", "command")
    printed = python(ROOT / "train.py", *words, "--episodes", 1, "--out", "script")
    assert all(name in printed for name in ("ppo (this run)", "bayes-probe", "thompson", "omad"))
    np.testing.assert_equal(
        *(dict(np.load(f"{run}/policy.npz")) | {"about": 0} for run in ("command", "script"))
    )
    assert (
        record("script")["hyperparameters"]["batch_size"]
        == sb3.PPO.load("script/model.zip").batch_size
        == 64
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--param gama=0.9", "did you mean 'gamma'"),
        ("--param gamma=1.5", "between 0 and 1"),
        ("--param n_steps=0.5", "whole number"),
        ("--param learning_rate=fast", "must be a number"),
        ("--param batch_size=1", "refuses"),
        ("--param gamma", "NAME=VALUE"),
        ("--param policy_kwargs.net_arch=[8]", "--raw"),
        ("--algo sac --param policy_kwargs.net_ach=[8]", "net_ach"),
        ("--algo apg --param gamma=0.9", "unknown hyperparameter of apg"),
        ("--algo apg --param init=none.npz", "not a readable policy"),
        ("--algo apg --reward noisy", "do not apply"),
        ("--algo apg --env CECServing-v0", "only plain fluid allocation"),
    ],
)
def test_bad_hyperparameters_are_refused_before_a_folder_is_made(cec, words, cause):
    assert cause in cec("train", *words.split(), "--out", "run", status=2).err
    assert not Path("run").exists()


def test_a_killed_run_resumes_with_its_replay_buffer(cec, tmp_path):
    words = ["--algo", "td3", "--param", "buffer_size=20000", *OFTEN, *map(str, SHORT)]
    process = subprocess.Popen(
        [sys.executable, "-m", "cec_agents", "train", *words, "--out", "run"]
    )
    wait_for_progress(process, tmp_path / "run", 1200)
    process.kill()
    process.wait()
    done = sb3.TD3.load("run/model.zip").num_timesteps
    cec("train", "--resume", "run", "--steps", done + 16, "--episodes", 0)
    assert pickle.loads(Path("run/replay.pkl").read_bytes()).size() * 16 >= done + 16
    Path("run/replay.pkl").unlink()
    before = sb3.TD3.load("run/model.zip")._n_updates
    assert (
        "fills anew" in cec("train", "--resume", "run", "--steps", done + 64, "--episodes", 0).err
    )
    assert sb3.TD3.load("run/model.zip")._n_updates == before


def test_the_shared_policy_saves_and_loads(tmp_path):
    from cec_agents.learning.shared_policy import SharedPolicy

    policy = sb3.PPO.load(ROOT / "tests" / "stored" / "run-1" / "model.zip").policy
    policy.save(tmp_path / "policy.pt")
    features = cec_agents.FeatureWrapper(gym.make("CEC-v0")).reset(seed=0)[0]
    actions = [
        p.predict(features, deterministic=True)[0]
        for p in (policy, SharedPolicy.load(tmp_path / "policy.pt"))
    ]
    assert actions[0].tolist() == actions[1].tolist() != [0, 0, 0]


def test_serving_trains_the_stock_policy_which_acts_without_torch(cec):
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    words = ["--env", "CECServing-v0", "--param", "n_steps=16", "--episodes", 0, *SHORT]
    python(ROOT / "train.py", *words, "--steps", 256, "--out", "run")
    cec("train", "--resume", "run", "--steps", 512, "--episodes", 0)
    env = gym.make("CECServing-v0")
    model, seen = sb3.PPO.load("run/model.zip"), env.reset(seed=0)[0]
    normaliser = VecNormalize.load("run/vecnormalize.pkl", DummyVecEnv([lambda: env]))
    assert type(model.policy) is sb3.ppo.MlpPolicy
    assert normaliser.obs_rms.count > 512  # the statistics went on too
    expected = model.predict(normaliser.normalize_obs(seen), deterministic=True)[0]
    assert cec_agents.make("run/policy.npz", env).act(seen) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("variable", "expected"), [("", 1), ("2", 2)])
def test_training_takes_one_torch_thread_unless_told_otherwise(variable, expected, monkeypatch):
    torch = pytest.importorskip("torch")
    monkeypatch.setenv("OMP_NUM_THREADS", variable)
    before, seen = torch.get_num_threads(), []
    torch.set_num_threads(2)
    cec_agents.training_script(lambda _: seen.append(torch.get_num_threads()), ["--out", "run"])
    seen.append(torch.get_num_threads())
    torch.set_num_threads(before)
    assert seen == [expected, 2]

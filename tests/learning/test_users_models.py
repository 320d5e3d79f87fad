"""A user's model has the regret in a comparison that it has in the user's own loop."""

import gc
import json
import threading
import warnings
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from conftest import python
from gymnasium import wrappers

import cec_agents
import cec_gym
from cec_gym import CECWarning, InputError

sb3 = pytest.importorskip("stable_baselines3")
from stable_baselines3.common.callbacks import CheckpointCallback  # noqa: E402
from stable_baselines3.common.env_util import make_vec_env  # noqa: E402
from stable_baselines3.common.evaluation import evaluate_policy  # noqa: E402
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize  # noqa: E402

STEPS, SEED = 12, 7
pytestmark = pytest.mark.filterwarnings("ignore:.*clipped to", "ignore:.*does not record the wrap")


def plain(**arguments):
    return gym.make("CEC-v0", max_episode_steps=STEPS, **arguments)


def trained(envs, algorithm=None, callback=None, **options):
    """Its last layer is enlarged, so that wrong observations show in the regret."""
    options = options if algorithm else {"n_steps": 32, "batch_size": 32, "n_epochs": 1} | options
    model = (algorithm or sb3.PPO)("MlpPolicy", envs, **{"seed": 1000} | options)
    if hasattr(model.policy, "action_net"):
        model.policy.action_net.weight.data *= 10
    return model.learn(64, callback)


def own_loop(model, envs):
    if normaliser := sb3.common.vec_env.unwrap_vec_normalize(envs):
        normaliser.training = False
    envs.seed(SEED)
    seen, regrets = envs.reset(), []
    for _ in range(STEPS):
        seen, _, _, infos = envs.step(model.predict(seen, deterministic=True)[0])
        regrets.append(infos[0]["regret"])
    envs.seed(1000)
    envs.reset()
    return pytest.approx(regrets, rel=1e-3)


def compared(agent, env_id="CEC-v0", **arguments):
    result = cec_agents.compare(
        {"it": agent}, env_id, 1, SEED, max_episode_steps=STEPS, **arguments
    )
    return result.regrets["it"][0].tolist()


PREPROCESSING = {
    "normalise": VecNormalize,
    "rewards only": partial(VecNormalize, norm_obs=False),
    "stack": partial(VecFrameStack, n_stack=3),
    "normalise, stack": lambda envs: VecFrameStack(VecNormalize(envs, clip_obs=1.0), 3),
    "stack, normalise": lambda envs: VecNormalize(VecFrameStack(envs, 3)),
}


@pytest.mark.parametrize("name", PREPROCESSING)
def test_a_model_in_memory_on_disk_and_on_the_command_line(name, cec):
    envs = PREPROCESSING[name](make_vec_env(plain, 2))
    model = trained(envs)
    model.save("saved/model")
    if normaliser := model.get_vec_normalize_env():
        normaliser.save("saved/vec_normalize.pkl")
    expected = own_loop(model, envs)
    for form in (model, "saved/model.zip", "saved/model", "saved"):
        assert compared(form) == expected
    words = ["--episodes", 1, "--seed", SEED, "--max-episode-steps", STEPS, "--json"]
    row = json.loads(cec("compare", "saved/model.zip", *words).out)["agents"][0]
    assert row["mean_regret"] == pytest.approx(np.mean(expected.expected), rel=1e-3)


@pytest.mark.parametrize("algorithm", [None, sb3.SAC])
@pytest.mark.parametrize("wrapper", [None, cec_agents.FeatureWrapper])
def test_missing_statistics_are_refused(algorithm, wrapper, tmp_path):
    envs = VecNormalize(make_vec_env(plain, wrapper_class=wrapper))
    model = trained(envs, algorithm)
    model.save(tmp_path / "model")
    loaded = type(model).load(tmp_path / "model")
    for form in (tmp_path / "model.zip", loaded):
        with pytest.raises(InputError, match=r"VecNormalize.*beside the \.zip"):
            compared(form)
    assert compared(cec_agents.Policy(loaded, envs, deterministic=True)) == own_loop(model, envs)


def test_each_checkpoint_gets_its_own_statistics(tmp_path):
    envs = VecNormalize(make_vec_env(plain))
    trained(envs, callback=CheckpointCallback(32, str(tmp_path), save_vecnormalize=True))
    model = sb3.PPO.load(tmp_path / "rl_model_32_steps.zip")
    saved = VecNormalize.load(tmp_path / "rl_model_vecnormalize_32_steps.pkl", make_vec_env(plain))
    assert compared(tmp_path / "rl_model_32_steps.zip") == own_loop(model, saved)
    model.save(tmp_path / "other")
    with pytest.raises(InputError, match="missing"):  # no checkpoint's statistics are its own
        compared(tmp_path / "other.zip")


def test_a_model_takes_no_other_models_statistics(tmp_path):
    normalised, envs = VecNormalize(make_vec_env(plain)), make_vec_env(plain)
    trained(normalised).save(tmp_path / "first")
    trained(VecNormalize(make_vec_env(plain))).save(tmp_path / "second")
    raw = trained(envs)
    raw.save(tmp_path / "raw")
    normalised.save(tmp_path / "first_vecnormalize.pkl")
    with pytest.raises(InputError, match="missing"):
        compared(tmp_path / "second.zip")
    normalised.save(tmp_path / "vecnormalize.pkl")
    assert compared(tmp_path / "raw.zip") == own_loop(raw, envs)
    with pytest.raises(InputError, match="VecNormalize is new"):
        compared(sb3.PPO.load(tmp_path / "first.zip", VecNormalize(make_vec_env(plain))))


def test_a_wrapper_that_only_shapes_rewards_is_not_run_again():
    calls = []

    class Shapes(gym.Wrapper):
        def step(self, action):
            seen, reward, *rest, info = self.env.step(action)
            calls.append(reward)
            return seen, reward - info["allocation"][0], *rest, info

    envs = make_vec_env(plain, wrapper_class=Shapes)
    model = trained(envs)
    expected, before = own_loop(model, envs), len(calls)
    with pytest.warns(CECWarning, match="Shapes"):
        assert compared(model) == expected
    assert len(calls) == before


def test_an_id_with_the_features_applies_them_once(register, tmp_path):
    env_id = register(additional_wrappers=(cec_agents.FeatureWrapper.wrapper_spec(),))
    model = trained(gym.make(env_id))
    model.save(tmp_path / "model")
    assert compared(tmp_path / "model.zip", env_id) == compared(model, env_id) == compared(model)


def test_a_run_folder_refuses_a_wrapper_that_it_cannot_keep(cec, capsys):
    def script(run):
        envs = cec_agents.to_sb3(wrappers.vector.TransformAction(run.envs, np.negative))
        with run.watching(sb3.PPO("MlpPolicy", envs, n_steps=64)):
            pass

    assert cec_agents.training_script(script, ["--param", "n_envs=1"]) == 2
    assert "cannot keep TransformAction" in capsys.readouterr().err


def rescaled(env):
    return wrappers.RescaleAction(env, np.float32(0), np.float32(1))


def test_other_bounds_are_refused_with_the_way_out():
    envs = make_vec_env(plain, wrapper_class=rescaled)
    model = trained(envs)
    with pytest.raises(InputError, match=r"other bounds.*Policy\(model, env\)"):
        compared(model)
    assert compared(cec_agents.Policy(model, rescaled(plain()))) == own_loop(model, envs)


@pytest.mark.parametrize(
    "wrapper",
    [
        lambda env: wrappers.TransformObservation(env, lambda seen: seen / 100, None),
        lambda env: wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 2)),
        lambda env: wrappers.TransformObservation(cec_agents.RegretReward(env), np.tanh, None),
    ],
)
def test_a_model_brings_its_gymnasium_wrappers(wrapper):
    envs = VecNormalize(make_vec_env(plain, wrapper_class=wrapper))
    model = trained(envs)
    assert compared(model) == own_loop(model, envs)


def test_an_rl_zoo_run(tmp_path, cec):
    zoo = pytest.importorskip("rl_zoo3.utils")
    Path("zoo.yml").write_text(
        "CEC-v0: {policy: MlpPolicy, n_timesteps: 64, n_steps: 32, batch_size: 32, n_envs: 2, "
        "normalize: true, frame_stack: 2, env_wrapper: [rl_zoo3.wrappers.TimeFeatureWrapper]}"
    )
    words = "--algo ppo --env CEC-v0 --gym-packages cec_gym -conf zoo.yml --seed 7 --eval-freq -1"
    python(
        "-m",
        "rl_zoo3.train",
        *words.split(),
        "--env-kwargs",
        "noise:2",
        f"max_episode_steps:{STEPS}",
    )
    run = "logs/ppo/CEC-v0_1"
    settings, statistics = zoo.get_saved_hyperparams(f"{run}/CEC-v0")
    envs = zoo.create_test_env(
        "CEC-v0",
        1,
        statistics,
        should_render=False,
        hyperparams=settings,
        env_kwargs={"noise": 2, "max_episode_steps": STEPS},
    )
    expected = own_loop(sb3.PPO.load(f"{run}/CEC-v0.zip"), envs).expected
    printed = cec("compare", run, "--episodes", 1, "--seed", SEED, "--json")
    assert json.loads(printed.out)["agents"][0]["mean_regret"] == pytest.approx(np.mean(expected))
    assert "test episodes 7 to 7" in printed.err
    Path(run, "CEC-v0", "vecnormalize.pkl").unlink()
    assert "no vecnormalize.pkl" in cec("compare", run, status=2).err


def test_an_rl_zoo_runs_arguments_may_stand_in_its_hyperparameters(cec):
    pytest.importorskip("rl_zoo3")
    Path("zoo.yml").write_text(
        "CEC-v0: {policy: MlpPolicy, n_timesteps: 32, n_steps: 32, batch_size: 32, "
        "env_kwargs: {noise: 3, total_rate: 20}}"
    )
    words = "--algo ppo --env CEC-v0 --gym-packages cec_gym -conf zoo.yml --seed 99 --eval-freq -1"
    python("-m", "rl_zoo3.train", *words.split())
    printed = cec("compare", "logs/ppo/CEC-v0_1", "--episodes", 1)
    assert "noise=3" in printed.out and "total_rate=20" in printed.out


def test_a_saved_model_says_once_which_wrappers_were_assumed(tmp_path):
    model = trained(make_vec_env(plain))
    model.save(tmp_path / "model")
    with pytest.warns(CECWarning, match=r"assumed to have had none.*Policy\(model, env\)") as given:
        cec_agents.compare([tmp_path / "model.zip"], episodes=3, max_episode_steps=2)
    assert len(given) == 1
    with pytest.warns(CECWarning, match="does not record the wrappers"):
        compared(sb3.PPO.load(tmp_path / "model", plain()))
    with warnings.catch_warnings():
        warnings.simplefilter("error", CECWarning)
        compared(cec_agents.Policy(sb3.PPO.load(tmp_path / "model"), plain()))


def test_a_model_with_no_memory_is_told_why_it_learns_nothing():
    def note(**wrapping):
        model = trained(make_vec_env(plain, **wrapping))
        return cec_agents.compare([model], episodes=1, max_episode_steps=2).rows[0]["note"]

    assert "CECAssisted-v0" in note()
    assert note(wrapper_class=cec_agents.FeatureWrapper) is None


def test_a_gsde_model_samples_with_its_trained_noise_and_repeats(tmp_path):
    envs = make_vec_env(plain, wrapper_class=cec_agents.FeatureWrapper)
    model = trained(envs, use_sde=True, policy_kwargs={"log_std_init": -4})
    model.save(tmp_path / "model")
    assert compared(tmp_path / "model.zip") == compared(tmp_path / "model.zip") == compared(model)
    model.policy.log_std.data[:] = -30
    mean = cec_agents.Policy(model, envs, deterministic=True)
    assert compared(model) == pytest.approx(compared(mean), rel=1e-3)


@pytest.mark.parametrize("keys", [None, ["rest"]])
def test_dict_observations_under_vec_normalize(keys):
    def split(env):
        parts = {
            "shares": gym.spaces.Box(0, 1, (3,)),
            "rest": gym.spaces.Box(-np.inf, np.inf, (2,)),
        }
        return wrappers.TransformObservation(
            env, lambda seen: {"shares": seen[:3], "rest": seen[3:]}, gym.spaces.Dict(parts)
        )

    envs = VecFrameStack(
        VecNormalize(make_vec_env(plain, wrapper_class=split), norm_obs_keys=keys), 2
    )
    model = sb3.PPO("MultiInputPolicy", envs, n_steps=32, batch_size=32, seed=1000).learn(64)
    model.policy.action_net.weight.data *= 10
    assert compared(model) == own_loop(model, envs)


def function(seen):
    return np.tanh(np.ravel(seen)[:3] + 0.1 * np.sum(seen)) / 5


def gym_loop(env, seed=SEED, many=False):
    seen, regrets = env.reset(seed=seed)[0], []
    while len(regrets) < STEPS:
        action = np.array([function(row) for row in seen]) if many else function(seen)
        seen, *_, info = env.step(action)
        regrets.append(info["regret"][0] if many else info["regret"])
    return regrets


def test_any_function_with_its_wrappers_and_their_statistics():
    normalised = wrappers.NormalizeObservation(wrappers.ClipAction(plain()))
    env = wrappers.NormalizeReward(wrappers.FrameStackObservation(normalised, 2))
    with pytest.raises(InputError, match="no statistics"):
        compared(cec_agents.Policy(function, env))
    gym_loop(env, 1000)
    regrets, count = compared(cec_agents.Policy(function, env)), normalised.obs_rms.count
    normalised.update_running_mean = False
    assert regrets == pytest.approx(gym_loop(env))
    assert normalised.obs_rms.count == count
    with pytest.raises(InputError, match="does not fit"):
        compared(cec_agents.Policy(function, env), "CECGeant-v0")


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_any_function_with_vector_wrappers(mode):
    envs = gym.make_vec("CEC-v0", 2, mode)
    envs = wrappers.vector.NormalizeObservation(cec_agents.VectorFeatureWrapper(envs))
    gym_loop(envs, 1000, many=True)
    regrets = compared(cec_agents.Policy(function, cec_agents.VectorRegretReward(envs)))
    envs.update_running_mean = False
    assert regrets == pytest.approx(gym_loop(envs, many=True), rel=1e-4)


def test_a_controller_keeps_its_wrappers_memory_when_timers_call_it():
    def rates(call):
        policy = cec_agents.Policy(function, wrappers.FrameStackObservation(plain(), 3))
        controller, asked = cec_agents.Controller(policy, versions=3), []

        def step():
            asked.append(controller.ask(60).tolist())
            controller.tell(np.log1p(asked[-1]) @ [1, 2, 3])

        for _ in range(6):
            call(step)
        return asked

    def from_a_timer(step):
        timer = threading.Timer(0, step)
        timer.start()
        timer.join()

    assert rates(from_a_timer) == rates(lambda step: step())


def test_a_wrapped_agent_leaves_no_thread_behind():
    policy = cec_agents.Policy(function, wrappers.FrameStackObservation(plain(), 3))
    before, env = set(threading.enumerate()), plain()
    agent = cec_agents.make(policy, env)
    for seed in range(3):
        agent.reset(seed=seed)
        agent.act(env.reset(seed=seed)[0])
    del agent
    gc.collect()
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()


def test_a_policy_runs_on_its_callers_thread():
    threads = set()

    def noting(seen):
        threads.add(threading.current_thread())
        return function(seen)

    policy, env = cec_agents.Policy(noting, wrappers.FrameStackObservation(plain(), 3)), plain()
    compared(policy)
    cec_agents.make(policy, env).act(env.reset(seed=0)[0])
    assert threads == {threading.current_thread()}


def test_a_wrapper_that_peeks_at_the_truth_is_refused():
    class Peeks(gym.Wrapper):
        def step(self, action):
            seen, *rest, info = self.env.step(action)
            return seen + info.get("regret", 0.0), *rest, info

    with pytest.raises(InputError, match="observations alone"):
        compared(cec_agents.Policy(function, Peeks(plain())))


def test_a_wrapped_policy_works_with_evaluate_policy():
    agent = cec_agents.make(cec_agents.Policy(function, rescaled(plain())), plain())
    returns = evaluate_policy(
        agent,
        cec_agents.to_sb3(
            cec_agents.VectorRegretReward(
                gym.make_vec("CEC-v0", 2, max_episode_steps=STEPS, instance=SEED, noise=0)
            )
        ),
        2,
        warn=False,
    )
    expected = np.sum(gym_loop(rescaled(plain(instance=SEED, noise=0))))
    assert returns == pytest.approx((-expected, 0), abs=1e-3)


@pytest.mark.parametrize("padded", [False, True])
def test_device_policies(padded):
    supersuit = pytest.importorskip("supersuit")
    padding = [supersuit.pad_observations_v0, supersuit.pad_action_space_v0] * padded
    env = cec_gym.parallel_env(topology="abilene", max_episode_steps=STEPS)
    for wrapper in padding:
        env = wrapper(env)
    devices = {name: cec_agents.DeviceOMDRT() for name in env.possible_agents}
    seen, regrets = env.reset(seed=SEED)[0], []
    while env.agents:
        seen, *_, infos = env.step({name: devices[name].act(seen[name]) for name in env.agents})
        regrets.append(infos["source"]["regret"])
    for form in (devices, cec_agents.DeviceOMDRT):
        agent = cec_agents.DevicePolicies(form, padding)
        assert compared(agent, "CECRouting-v0", topology="abilene") == regrets


def test_training_on_test_episodes_gives_a_warning():
    with pytest.warns(CECWarning, match="test episodes 0 to 2"):
        cec_agents.compare(
            [trained(make_vec_env(plain, 3, seed=0), seed=None)], episodes=4, max_episode_steps=2
        )
    with warnings.catch_warnings():
        warnings.simplefilter("error", CECWarning)
        cec_agents.compare([trained(make_vec_env(plain, 3))], episodes=4, max_episode_steps=2)


def test_a_model_in_memory_meets_the_test_part_of_a_trace():
    trace = [60] * 7 + [0] * 3
    with pytest.warns(CECWarning, match="trained on the test part"):
        result = cec_agents.compare([trained(plain(trace=trace))], episodes=2, trace=trace)
    assert (result.rows[0]["mean_regret"], "the test part" in result.title) == (0, True)
    assert "whole trace" in cec_agents.compare(["uniform"], episodes=1, trace=trace).title


@pytest.fixture
def register():
    def add(**options):
        gym.register(
            "Mine-v0",
            **{"entry_point": "cec_gym.envs.allocation:CECEnv", "max_episode_steps": STEPS}
            | options,
        )
        return "Mine-v0"

    yield add
    del gym.registry["Mine-v0"]


@pytest.mark.parametrize(
    "options",
    [
        {"additional_wrappers": (wrappers.RescaleAction.wrapper_spec(min_action=0, max_action=1),)},
        {"entry_point": lambda: rescaled(plain()), "max_episode_steps": None},
    ],
)
def test_an_id_with_wrappers_that_change_a_space(register, options, tmp_path):
    env_id = register(**options)
    envs = make_vec_env(lambda: gym.make(env_id))
    model = trained(envs)
    model.save(tmp_path / "model")
    expected = own_loop(model, envs)
    for form in (model, tmp_path / "model.zip"):
        assert compared(form, env_id) == expected
    assert compared(cec_agents.Policy(function), env_id) == gym_loop(gym.make(env_id))
    assert compared("gs-oma", env_id) == compared("gs-oma")


def test_wrappers_that_keep_the_spaces_apply_once_to_every_row(register):
    def sluggish():
        return wrappers.TransformAction(plain(), lambda action: action / 2, None)

    env_id = register(entry_point=sluggish)
    envs = make_vec_env(lambda: gym.make(env_id))
    model = trained(envs)
    assert compared(model, env_id) == own_loop(model, envs)
    assert compared("gs-oma", env_id) != compared("gs-oma")


def test_an_ids_own_routing_applies_to_every_row(register):
    env_id = register(kwargs={"routing": "sgp", "routing_rounds": 2})
    rows = cec_agents.compare(["gs-oma", "omad", "thompson"], env_id, episodes=1).rows
    assert {(row["routing"], row["routing_rounds"]) for row in rows} == {("sgp", 2 * STEPS)}


def test_an_id_from_a_module_on_the_command_line(cec):
    Path("my_ids.py").write_text(
        "import gymnasium as gym\n"
        "gym.register('Sgp-v0', lambda: gym.make('CEC-v0', routing='sgp'), max_episode_steps=3)"
    )
    printed = python(
        "-m",
        "cec_agents",
        "compare",
        "gs-oma",
        "omad",
        "--env",
        "my_ids:Sgp-v0",
        "--episodes",
        1,
        "--json",
    )
    assert [row["routing"] for row in json.loads(printed)["agents"]] == ["sgp", "sgp"]


def test_a_maskable_model_acts_with_its_masks_or_says_that_it_has_none(tmp_path):
    contrib = pytest.importorskip("sb3_contrib")
    from sb3_contrib.common.wrappers import ActionMasker

    def masked(**arguments):
        def two_smallest(env):
            return np.tile(np.arange(5) < 2, 12)

        plain = gym.make("CECPlacement-v1", **{"max_episode_steps": 8} | arguments)
        return ActionMasker(plain, two_smallest)

    model = contrib.MaskablePPO("MlpPolicy", masked(), n_steps=64, seed=10**6)
    model.save(saved := tmp_path / "model.zip")
    env = masked()
    observation = env.reset(seed=0)[0]
    for _ in range(8):
        action = model.predict(observation, deterministic=True, action_masks=env.action_masks())[0]
        observation, *_, info = env.step(action)
    by_hand = (info["earnable"] - info["earned"]) / info["arrived"]

    gym.register("Masked-v0", masked, max_episode_steps=8)
    brief = {"episodes": 1, "max_episode_steps": 8}
    rows = cec_agents.compare(
        [model, cec_agents.Policy(model, masked())], "CECPlacement-v1", **brief
    ).rows
    with pytest.warns(CECWarning, match="assumed to have had none"):
        rows += cec_agents.compare([saved, model], "Masked-v0", **brief).rows
    assert [row["mean_regret"] for row in rows] == pytest.approx([by_hand] * 4)
    with pytest.warns(CECWarning, match="acts without any"):
        (row,) = cec_agents.compare([saved], "CECPlacement-v1", **brief).rows
    assert "without action masks" in row["note"] and row["mean_regret"] != pytest.approx(by_hand)

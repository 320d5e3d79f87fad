"""A model that trained with assistance plays the same episodes wherever it is taken."""

import gymnasium as gym
import numpy as np
import pytest

import cec_agents
from cec_agents import Controller, Policy, compare
from cec_gym import CECWarning, InputError

sb3 = pytest.importorskip("stable_baselines3")
BRIEF = {"episodes": 2, "max_episode_steps": 30}


def uphill(observation):
    """Follows the slope of the shortest memory, for three versions."""
    return np.append(np.clip(0.4 * observation[6:9], -1, 1), 0.0)


@pytest.fixture(scope="module")
def model():
    model = sb3.PPO("MlpPolicy", gym.make("CECAssisted-v0"), n_steps=64, seed=10**6).learn(64)
    model.policy.action_net.weight.data *= 50  # so that its actions depend on what it sees
    return model


def by_hand(act, env):
    regrets = []
    for seed in range(2):
        observation = env.reset(seed=seed)[0]
        for _ in range(30):
            observation, _, _, _, info = env.step(act(observation))
            regrets.append(info["regret"])
    return np.reshape(regrets, (2, 30))


@pytest.mark.parametrize("env_id", ["CEC-v0", "CECAssisted-v0"])
def test_a_model_is_scored_as_it_plays_in_memory_or_saved(model, env_id, tmp_path):
    model.save(tmp_path / "model.zip")
    expected = by_hand(
        lambda o: model.predict(o, deterministic=True)[0], gym.make("CECAssisted-v0")
    )
    agents = {"live": model, "saved": tmp_path / "model.zip", "gs-oma": "gs-oma"}
    with pytest.warns(CECWarning, match="assumed to have had none"):
        result = compare(agents | {"loaded": sb3.PPO.load(agents["saved"])}, env_id, **BRIEF)
    for name in ("live", "saved", "loaded"):
        np.testing.assert_allclose(result.regrets[name], expected, atol=1e-6)
    np.testing.assert_array_equal(
        result.regrets["gs-oma"], compare(["gs-oma"], **BRIEF).regrets["gs-oma"]
    )
    assert [row["note"] for row in result.rows] == [None] * 4 and result.reference == "gs-oma"


def test_a_model_carries_over_to_late_feedback_under_a_moving_rate(model):
    env = gym.make("CECDynamic-v0", assisted=True, feedback_delay=2)
    result = compare([model], "CECDynamic-v0", feedback_delay=2, **BRIEF)
    expected = by_hand(lambda o: model.predict(o, deterministic=True)[0], env)
    np.testing.assert_allclose(result.regrets["PPO"], expected, atol=1e-6)
    assert "with other values of" in result.rows[0]["note"]


def test_a_function_keeps_the_wrappers_around_its_assisted_environment():
    env = gym.wrappers.TransformObservation(gym.make("CECAssisted-v0"), lambda o: 2 * o, None)
    scores = [compare([Policy(uphill, env)], i, **BRIEF) for i in ("CEC-v0", "CECAssisted-v0")]
    for result in scores:
        np.testing.assert_allclose(result.regrets["uphill"], by_hand(uphill, env), atol=1e-6)


def test_lost_statistics_are_noticed(tmp_path):
    from stable_baselines3.common.vec_env import VecNormalize

    envs = VecNormalize(cec_agents.to_sb3(gym.make_vec("CECAssisted-v0", 2)))
    sb3.SAC("MlpPolicy", envs, buffer_size=100).learn(40).save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="transformed observations"):
        compare([tmp_path / "model.zip"], **BRIEF)


def test_a_controller_finds_the_best_split_in_any_units_and_keeps_its_floor():
    controller = Controller(Policy(uphill, gym.make("CECAssisted-v0")), min_share=0.12)
    shares = []
    for _ in range(300):
        rates = controller.ask(50)
        controller.tell(1e4 + 1e-3 * np.log(rates) @ [0.02, 2, 4])
        shares.append(rates / 50)
    assert np.min(shares) >= 0.12 - 1e-9
    np.testing.assert_allclose(np.mean(shares[-30:], 0), [0.12, 0.293, 0.587], atol=0.03)


def test_a_controller_with_a_model_continues_from_its_file(model, tmp_path):
    def drive(controller):
        for _ in range(15):
            rates = controller.ask(50)
            controller.tell(np.log1p(rates) @ [1, 2, 3])
        return rates

    drive(first := Controller(model))
    first.save(tmp_path / "state.json")
    np.testing.assert_array_equal(
        drive(Controller.load(tmp_path / "state.json", model)), drive(first)
    )


def test_a_run_on_the_assisted_id_is_scored_on_the_plain_one(cec):
    brief = ("--episodes", 2, "--max-episode-steps", 30)
    sizes = ("--param", "n_envs=4", "--param", "normalize=true", "--param", "evaluations=1")
    cec("train", "--env", "CECAssisted-v0", "--steps", 1, "--out", "run", *sizes, *brief)
    agents = ["run", "run/policy.npz", "run/model.zip"]
    first, *others = compare(agents, "CEC-v0", **BRIEF).regrets.values()
    for other in others:
        np.testing.assert_allclose(other, first, atol=1e-3)
    refusal = cec("train", "--env", "CECAssisted-v0", "--reward", "noisy", status=2).err
    assert "no noisy reward" in refusal


def test_shipped_agents_say_that_they_act_without_assistance():
    with pytest.raises(InputError, match="assisted=False"):
        cec_agents.make("gs-oma", gym.make("CECAssisted-v0"))
    with pytest.raises(InputError, match="would not get that reward"):
        compare(["gs-oma"], "CECAssisted-v0", metric="reward", **BRIEF)


def test_the_note_on_a_memoryless_model_names_the_assisted_id():
    plain = sb3.PPO("MlpPolicy", gym.make("CEC-v0"), n_steps=64)
    assert "CECAssisted-v0" in compare([plain], **BRIEF).rows[0]["note"]

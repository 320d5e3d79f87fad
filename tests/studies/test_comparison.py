import csv
import html
import io
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from conftest import ROOT
from scipy import stats

import cec_agents
from cec_agents.core.methodology import Methodology
from cec_agents.evaluation import statistics
from cec_agents.evaluation.outcomes import Outcome
from cec_agents.registry import AGENTS
from cec_gym import InputError
from cec_gym.envs.registration import ALLOCATION_IDS

HOSTILE = r"=[red]$\oops$ <script>a|b_%"


def outcome(regret, events=None):
    events = np.zeros(regret.shape, bool) if events is None else events
    return Outcome("x", "optimal", regret, events, np.zeros(len(regret)), 0.0)


@pytest.fixture(scope="module")
def result():
    agents = {HOSTILE: "random", "gs-oma": "gs-oma", "omad": "omad", "omd-rt": "omd-rt"}
    return cec_agents.compare(agents, episodes=6, max_episode_steps=30)


def test_statistics_agree_with_scipy():
    regret = np.random.default_rng(0).lognormal(size=(150, 20))
    row, means = (
        statistics.summarise(outcome(regret), outcome(2 * regret), Methodology()),
        regret.mean(1),
    )
    assert row["iqm_regret"] == pytest.approx(stats.trim_mean(means, 0.25))
    interval = stats.bootstrap([means], np.mean, method="percentile", rng=1).confidence_interval
    assert (row["mean_regret_low"], row["mean_regret_high"]) == pytest.approx(interval, rel=0.01)
    assert row["worst_decile_regret"] == pytest.approx(
        means[means > np.quantile(means, 0.9)].mean()
    )
    assert row["final_regret"] == pytest.approx(stats.trim_mean(regret[:, -2:].mean(1), 0.25))
    # Pairing removes the spread between instances entirely.
    assert [row[key] for key in ("ratio", "ratio_low", "ratio_high", "win_rate")] == [
        0.5,
        0.5,
        0.5,
        1,
    ]


def test_recovery_time():
    regret, events = np.full((2, 100), 0.1), np.zeros((2, 100), bool)
    events[:, 40] = True
    regret[0, 40:50] = regret[1, 40:] = 9
    assert statistics.recovery_steps(outcome(regret, events)) == (10 + 60) / 2
    assert statistics.recovery_steps(outcome(regret)) is None


def test_each_agent_gets_its_own_routing_unless_one_is_set(result):
    assert [(row["routing"], row["routing_rounds"]) for row in result.rows[1:]] == [
        ("optimal", 0),
        ("omd-rt", 30),
        ("omd-rt", 30),
    ]
    fixed = cec_agents.compare(["gs-oma", "omad"], episodes=1, routing="sgp", routing_rounds=2)
    assert [(row["routing"], row["routing_rounds"]) for row in fixed.rows] == [("sgp", 600)] * 2


def test_an_agent_keeps_its_routing_inside_partial():
    agents = [partial(cec_agents.OMAD, probe=0.2), partial(partial(cec_agents.OMAD), step=0.1)]
    rows = cec_agents.compare(agents, episodes=1, max_episode_steps=2).rows
    assert [(row["agent"], row["routing"]) for row in rows] == [
        ("OMAD(probe=0.2)", "omd-rt"),
        ("OMAD(step=0.1)", "omd-rt"),
    ]


def test_the_reference_is_found_by_what_it_is_or_named():
    brief = partial(cec_agents.compare, episodes=2, max_episode_steps=2)
    for paper in ("gs-oma", cec_agents.GSOMA, lambda env: cec_agents.GSOMA(env)):
        assert brief({"gs-oma": "spsa", "OMAD": "omad", "paper": paper}).reference == "paper"
    assert brief({"gs-oma": "spsa"}).reference is None
    assert brief({"a": "uniform", "b": "omd-rt"}, "CECRouting-v0", topology="fog").reference == "b"
    assert brief(["gs-oma", "uniform"], reference="uniform").rows[1]["ratio"] == 1
    with pytest.raises(InputError, match="did you mean 'uniform'"):
        brief(["uniform"], reference="unifrm")


class Even:
    def __init__(self, env=None):
        pass

    def act(self, observation):
        return [0, 0, 0]


def test_users_agents_in_every_form():
    result = cec_agents.compare(
        ["uniform", Even, Even(), f"{__name__}:Even", lambda env: Even()], episodes=2
    )
    assert len(result.regrets) == 5
    assert len({row["iqm_regret"] for row in result.rows}) == 1


def test_two_files_of_one_name_are_two_agents(tmp_path):
    for folder, action in (("a", [1, 0, 0]), ("b", [0, 0, 0])):
        (tmp_path / folder).mkdir()
        source = f"class A:\n def __init__(s, env): pass\n def act(s, seen): return {action}\n"
        (tmp_path / folder / "mine.py").write_text(source)
    result = cec_agents.compare(
        [f"{tmp_path}/{folder}/mine.py:A" for folder in "ab"], episodes=1, noise=2
    )
    assert result.rows[0]["iqm_regret"] > result.rows[1]["iqm_regret"]
    assert "noise=2" in result.title


def test_fitted_agents_meet_only_the_test_part_of_a_trace(tmp_path):
    tuned = tmp_path / "tuned.json"
    tuned.write_text(json.dumps({"format_version": 1, "agent": "spsa", "settings": {}}))
    result = cec_agents.compare([tuned], episodes=3, max_episode_steps=9, trace=[60] * 7 + [0] * 3)
    assert result.rows[0]["mean_regret"] == 0


def test_names_stay_text_in_every_output(result, tmp_path):
    assert HOSTILE in str(result)
    assert next(csv.DictReader(io.StringIO(result.to_csv())))["agent"] == f"'{HOSTILE}"
    assert json.loads(result.to_json())["agents"][0]["agent"] == HOSTILE
    assert r"=[red]\$\\oops\$ \<script\>a\|b\_%" in result.to_markdown()
    assert (
        r"\$\textbackslash{}oops\$ \textless{}script\textgreater{}a\textbar{}b\_\%"
        in result.to_latex()
    )
    page = result.to_html()  # Matplotlib would raise on \oops
    assert "<script" not in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    result.save(tmp_path / "plot.pdf")
    assert (tmp_path / "plot.pdf").read_bytes().startswith(b"%PDF")


def test_dataframe(result):
    pytest.importorskip("pandas")
    assert result.to_dataframe().loc["gs-oma", "ratio"] == 1


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_report_in_a_browser(result, tmp_path):
    probe = (
        "<script>onload = () => document.title = [document.images[0].naturalWidth > 500,"
        "document.querySelectorAll('tr').length, document.scripts.length].join()</script>"
    )
    (tmp_path / "report.html").write_text(result.to_html() + probe, "utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom"
    flags += " no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    command = [
        "chromium",
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path}/profile",
    ]
    page = subprocess.run(
        [*command, (tmp_path / "report.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    assert "<title>true,5,1</title>" in page.stdout


@pytest.mark.parametrize(
    ("env_id", "arguments", "agents"),
    [
        ("CEC-v0", {}, "ppo apg thompson bayes-probe gs-oma gs-oma-decay spsa omad random"),
        ("CECDynamic-v0", {"versions": 4}, "ppo thompson gs-oma"),
        ("CEC-v0", {"feedback_delay": 2}, "ppo apg thompson gs-oma"),
        ("CEC-v0", {"trace": [0, 0, 50, 70]}, "thompson gs-oma"),
        ("CECServing-v0", {"load": 0.1}, "ppo headroom gs-oma"),
    ],
)
def test_episodes_in_lockstep_equal_those_played_one_by_one(env_id, arguments, agents):
    def compared(seed, episodes):
        return cec_agents.compare(
            agents.split(), env_id, episodes, seed, max_episode_steps=25, **arguments
        )

    together, alone = compared(0, 12).regrets, compared(9, 3).regrets
    for agent in together:
        assert together[agent][9:].tolist() == alone[agent].tolist()


@pytest.mark.parametrize("name", ["gs-oma", "thompson", "ppo"])
def test_lockstep_holds_for_an_agent_that_was_built_on_another_environment(name):
    agents = {name: cec_agents.make(name, gym.make("CEC-v0"))}
    together, alone = (
        cec_agents.compare(agents, "CECDynamic-v0", episodes, max_episode_steps=40).regrets[name]
        for episodes in (12, 6)
    )
    assert together[:6].tolist() == alone.tolist()


def test_a_subclass_of_a_shipped_agent_plays_every_episode_itself():
    class Counting(cec_agents.GSOMA):
        episodes = 0

        def reset(self, seed=None):
            super().reset(seed)
            self.episodes += seed is not None

    agent = Counting(gym.make("CEC-v0"))
    cec_agents.compare([agent], episodes=15, max_episode_steps=2)
    assert agent.episodes == 15


def test_a_pooled_row_resamples_the_models_and_the_instances():
    """Five models that differ, on instances that do not: all the uncertainty is between models."""
    levels = np.array([1.0, 2, 3, 5, 9])
    pooled = replace(outcome(np.repeat(levels, 40)[:, None]), runs=5)
    row = statistics.summarise(pooled, outcome(np.full((40, 1), 4.0)), Methodology())
    interval = stats.bootstrap([levels], np.mean, method="percentile", rng=1).confidence_interval
    assert (row["mean_regret_low"], row["mean_regret_high"]) == pytest.approx(interval, abs=0.25)
    assert (row["mean_regret"], row["win_rate"], row["training_seeds"]) == (4, 0.6, 5)


def test_a_list_of_models_is_one_row_in_every_output():
    brief = partial(cec_agents.compare, episodes=4, max_episode_steps=9)
    apart = brief(["uniform", "fastest"]).regrets
    result = brief({"mine": ["uniform", "fastest"], "gs-oma": "gs-oma"})
    assert result.regrets["mine"].tolist() == np.concatenate(list(apart.values())).tolist()
    assert [row["training_seeds"] for row in csv.DictReader(io.StringIO(result.to_csv()))] == [
        "2",
        "1",
    ]
    assert json.loads(result.to_json())["agents"][0]["training_seeds"] == 2
    for text in (str(result), result.to_markdown(), result.to_latex(), result.to_html()):
        assert "seeds" in text and "mine" in text
    swept = cec_agents.sweep(
        {"mine": ["uniform", "fastest"]}, "noise", [0.5], episodes=4, max_episode_steps=9
    )
    assert swept.rows[0]["mean_regret"] == result.rows[0]["mean_regret"]
    for wrong, cause in (({"mine": []}, "is empty"), ([["uniform"]], "needs a name")):
        with pytest.raises(InputError, match=cause):
            brief(wrong)


@pytest.mark.parametrize("routing", ["omd-rt", "sgp"])
def test_a_converging_router_gets_the_settings_that_were_tuned_over_one(routing):
    row = cec_agents.compare(["thompson"], episodes=24, routing=routing).rows[0]
    assert row["iqm_regret"] < 0.5


@pytest.mark.parametrize(
    ("agent", "env_id", "arguments", "note"),
    [
        ("apg", "CECServing-v0", {}, "not this kind of environment"),
        ("apg", "CEC-v0", {"noise": 5}, "other values of 'noise'"),
        ("thompson", "CEC-v0", {"noise": 2}, "tuned for CEC-v0, with other values of 'noise'"),
        ("gs-oma", "CECGeant-v0", {"noise": 2}, "tuned for CECGeant-v0"),
        ("ppo", "CECLarge-v0", {}, "trained on CEC-v0"),
    ],
)
def test_a_table_says_when_an_agent_is_outside_what_it_was_made_for(agent, env_id, arguments, note):
    result = cec_agents.compare([agent], env_id, 1, max_episode_steps=2, **arguments)
    for text in (
        str(result),
        result.to_markdown(),
        result.to_latex(),
        result.to_html(),
        result.to_csv(),
    ):
        assert note in html.unescape(text)


@pytest.mark.parametrize(
    "env_id", ["CEC-v0", "CECDynamic-v0", "CECGeant-v0", "CECLarge-v0", "CECServing-v0"]
)
def test_a_registered_environment_gets_its_own_settings_and_no_note(env_id):
    own = json.loads((ROOT / "agents/core/tuned.json").read_text())["scenarios"][env_id]
    for name in set(own) - {"best-fixed"}:
        env = gym.make(env_id, **AGENTS[name].routing)
        assert cec_agents.make(name, env).settings.items() >= own[name]["settings"].items()
    rows = cec_agents.compare(list(own), env_id, 1, max_episode_steps=1).rows
    assert not any("tuned for" in (row["note"] or "") for row in rows)


def test_an_event_does_not_cost_an_environment_its_own_settings():
    burst = [{"kind": "burst", "step": 9}]
    plain, eventful = (gym.make("CECGeant-v0", events=events) for events in ([], burst))
    assert cec_agents.make("spsa", eventful).settings == cec_agents.make("spsa", plain).settings


@pytest.mark.parametrize("agent", ["gs-oma", "thompson", "apg"])
@pytest.mark.parametrize("more", [{}, {"noise": 1}, {"trace": [50, 60]}, {"routing": "sgp"}])
@pytest.mark.parametrize("env_id", ["CECGeant-v0", "CECDynamic-v0", "CECLarge-v0"])
def test_a_world_gets_the_same_settings_however_it_is_spelt(env_id, more, agent):
    spellings = gym.make(env_id, **more), gym.make("CEC-v0", **ALLOCATION_IDS[env_id], **more)
    by_id, by_arguments = (cec_agents.make(agent, env).settings for env in spellings)
    assert by_id == by_arguments


def test_tables_take_a_choice_of_columns_and_leave_out_those_that_say_nothing(cec):
    result = cec_agents.compare(["gs-oma", "uniform"], episodes=2, max_episode_steps=3)
    for text in (str(result), result.to_latex(), result.to_markdown()):
        assert "wins" in text and not {"routing", "rounds", "recovery", "steps"} & {*text.split()}
    columns = ["wins", "iqm_regret"]
    assert "{}agent & wins & IQM regret \\\\" in result.to_latex(columns)
    assert result.to_markdown(columns).startswith("| agent | wins | IQM regret |")
    assert "<th>agent</th><th>wins</th><th>IQM regret</th></tr>" in result.to_html(columns)
    assert result.to_csv("IQM").startswith("agent,iqm_regret,iqm_regret_low,iqm_regret_high,note")
    printed = cec("compare", "omad", "gs-oma", "--episodes", 1, "--columns", "routing,ratio").out
    assert "omd-rt" in printed and "IQM" not in printed
    assert "did you mean 'wins'" in cec("compare", "gs-oma", "--columns", "win", status=2).err


def test_no_escape_code_in_a_name_reaches_any_table():
    name = "a\x1b[31mb"
    result = cec_agents.compare({name: "uniform"}, episodes=1, max_episode_steps=1, reference=name)
    assert "\x1b" not in str(result) + result.to_html() + result.to_latex() + result.to_markdown()


def test_a_subclass_of_agent_may_use_any_public_name():
    class Mine(cec_agents.Agent):
        origin = remark = config = kind = settings = search = np.zeros(3)

        def act(self, observation):
            return self.unpack(observation).shares

    mine, uniform = cec_agents.compare([Mine, "uniform"], episodes=2, max_episode_steps=3).rows
    assert mine["mean_regret"] == pytest.approx(uniform["mean_regret"])


@pytest.mark.parametrize(
    "thing", [7, {"weights": 1}, np.tanh, lambda seen: seen[:3], lambda: 0, max]
)
def test_whatever_is_no_agent_is_pointed_to_policy(thing):
    with pytest.raises(InputError, match=r"cec_agents\.Policy\(function, env\)"):
        cec_agents.compare({"it": thing}, episodes=1)

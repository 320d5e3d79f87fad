"""The score's arithmetic, the frozen data, and the leaderboard that is made from them."""

import hashlib
import json
import re

import numpy as np
import pytest
from conftest import ROOT

import cec_agents
from cec_agents.registry import AGENTS
from cec_agents.suites.definitions import folder_of, suites
from cec_agents.suites.scoring import figures_of
from cec_agents.suites.verifying import read_scores

SERVING = suites(1)["serving"]


def by_setting(regrets):
    return dict(zip(SERVING.settings, regrets.tolist(), strict=True))


@pytest.fixture
def reference():
    regrets = SERVING.stored_regrets("reference")
    assert regrets.min() > 4 * SERVING.floor
    return regrets


def test_the_score_is_the_geometric_mean_of_the_ratios(reference):
    regrets = reference / 2
    regrets[3] = reference[3] * 4
    figures = figures_of(SERVING, by_setting(regrets))
    assert figures["score"] == pytest.approx((2**9 / 4) ** 0.1)
    assert (figures["worst_setting"], figures["worst_score"]) == ("large", pytest.approx(0.25))
    assert figures["score_low"] == pytest.approx(figures["score_high"])


def test_a_collapse_counts_as_a_hundredfold_regret(reference):
    regrets = reference.copy()
    regrets[0, 0] = 1e30
    score = figures_of(SERVING, by_setting(regrets))["score"]
    assert score == pytest.approx(0.01 ** (1 / regrets.size))


def test_regrets_under_the_floor_count_alike(reference):
    low, negative, above = (
        figures_of(SERVING, by_setting(np.full_like(reference, regret)))["score"]
        for regret in (SERVING.floor, -1.0, 2 * SERVING.floor)
    )
    assert low == negative > above


def test_the_share_that_is_worse_than_the_naive_agent():
    regrets = SERVING.stored_regrets("naive")
    regrets[:, :5] += 1.0
    assert figures_of(SERVING, by_setting(regrets))["worse_than_naive"] == pytest.approx(0.2)


def test_the_interval_is_that_of_a_mean_over_episodes(reference):
    logarithms = np.random.default_rng(0).normal(0, 0.3, SERVING.episodes)
    figures = figures_of(SERVING, by_setting(reference * np.exp(logarithms)))
    width = 2 * 1.96 * logarithms.std() / np.sqrt(SERVING.episodes)
    assert np.log(figures["score_high"] / figures["score_low"]) == pytest.approx(width, rel=0.1)


def test_a_released_version_never_changes():
    pinned = json.loads((ROOT / "tests" / "stored" / "suites-1.json").read_text())
    files = {file.name: file.read_text("utf-8") for file in folder_of(1).iterdir()}
    assert {n: hashlib.sha256(text.encode()).hexdigest() for n, text in files.items()} == pinned


@pytest.mark.parametrize("suite", suites().values(), ids=suites())
def test_every_setting_still_gives_the_stored_regrets(suite):
    """The naive agent has no settings, so only a change of the environment can move these."""
    scores = cec_agents.benchmark([suite.naive], suite.name, episodes=1).scores
    regrets = np.array(list(scores[suite.name][suite.naive]["regrets"].values()))
    is_fluid = suite.name in ("allocation", "routing", "joint")
    stored = suite.stored_regrets("naive")[:, :1]
    assert regrets == pytest.approx(stored, rel=1e-3 if is_fluid else 0.1, abs=1e-3)


def test_the_leaderboard_shows_its_entries_and_every_shipped_agent():
    page = (ROOT / "docs" / "leaderboard.md").read_text("utf-8")
    listed = set()
    for file in (ROOT / "leaderboard").rglob("*.json"):
        for task, entries in read_scores(file).scores.items():
            table = re.search(rf"<!-- table: {task} -->(.*?)<!-- end", page, re.DOTALL)[1]
            for agent, entry in entries.items():
                score = figures_of(suites()[task], entry["regrets"])["score"]
                shown = re.search(rf"\| {re.escape(agent)} \| ([\d.]+)", table.replace("\\", ""))
                assert float(shown[1]) == pytest.approx(score, rel=0.01, abs=5e-4)
                listed.add(agent.split()[0])  # without what the agent is told
    assert set(AGENTS) - listed == {"plan"}

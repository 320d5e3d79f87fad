"""Runs the snippets of the README and the manual, and the examples. Long commands are shrunk."""

import re
import shlex
import shutil
from pathlib import Path

import gymnasium as gym
import pytest
from conftest import ROOT, python

import cec_agents

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BRIEF = ["--episodes", "1", "--max-episode-steps", "4"]
SHRINK = {
    "compare": BRIEF,
    "benchmark": [*BRIEF, "--workers", "1", "--steps", "0"],
    "sweep": [*BRIEF, "--workers", "1"],
    "train": [*BRIEF, "--steps", "0"],
    "tune": [*BRIEF, "--trials", "1"],
    "watch": BRIEF[2:],
    "reproduce": ["--quick", "--only", "size"],
    "solve": BRIEF[2:],
    "inspect": [],
    "--suite": [*BRIEF[:2], "--workers", "1"],
    "--verify": ["--workers", "1"],
}


def shrunk(snippet):
    brief = re.sub(r"episodes=\d+\)", "episodes=1)", snippet)
    brief = brief.replace('}, "CEC-v0"))', '}, "CEC-v0", episodes=1))')
    brief = re.sub(r"(1_000|100)_000", "4_000", brief)
    brief = brief.replace("model.learn(6000)", "model.learn(250)")
    return brief.replace("STEPS // 80", "STEPS // 8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run_and_links_lead_somewhere(page, cec):
    text = page.read_text("utf-8")
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / target).exists()
    for path in re.findall(
        r"`((?:cec_gym|agents|tests|docs|examples|benchmarks)/[a-z_/.-]+)`", text
    ):
        assert (ROOT / path).exists()
    shutil.copytree(ROOT / "examples", "examples")
    for language, snippet in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python" and "ray.rllib" not in snippet:
            exec(shrunk(snippet), {"__name__": "snippet"})
        elif language == "yaml":
            Path("snippet.yaml").write_text(snippet)
            assert gym.make("CEC-v0", scenario="snippet.yaml").reset(seed=0)[1]["regret"] >= 0
        elif language == "bash":
            for line in filter(None, snippet.replace("\\\n", "").splitlines()):
                program, *words = shlex.split(line, comments=True)
                if words[:2] == ["-m", "rl_zoo3.train"]:
                    python(*words, "--n-timesteps", 1)
                elif program == "cec":
                    shrink = next(SHRINK[key] for key in (*words[1:], words[0]) if key in SHRINK)
                    assert cec(*words, *shrink).out or words[0] == "tune"
    # Git ignores runs and results, and the test itself made the other two.
    assert {path.name for path in Path().iterdir()} <= {
        "runs",
        "results",
        "examples",
        "snippet.yaml",
    }


def test_the_rllib_recipe(tmp_path):
    pytest.importorskip("tree", reason='needs "ray[rllib]", which pins an older Gymnasium')
    text = (ROOT / "docs" / "your-library.md").read_text("utf-8")
    (recipe,) = (s for s in re.findall(r"```python\n(.*?)```", text, re.DOTALL) if "rllib" in s)
    on_loopback = (
        "from cec_agents.studies import ray_workers; ray_workers.set_ray_switches('local')\n"
        f"ray_workers._start_locally({str(tmp_path)!r})\n"
    )
    assert "ratio to gs-oma" in python("-c", on_loopback + shrunk(recipe), cwd=tmp_path)


def test_ci_runs_the_readmes_test_command():
    command = re.search(r"pip install .*pytest.*", PAGES[0].read_text("utf-8"))[0]
    assert command in (ROOT / ".ci" / "run").read_text().replace(" --quiet", "")


def test_the_api_reference_has_every_public_name():
    listed = re.findall(r"::: cec_agents\.(\w+)", (ROOT / "docs" / "api.md").read_text("utf-8"))
    assert sorted(listed) == sorted(cec_agents.__all__)

"""Runs the snippets of the README and the manual, and the examples. Long commands are shrunk."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import gymnasium as gym
import nbformat
import pytest
from conftest import ROOT, python
from nbclient import NotebookClient

import cec_agents

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
LIBRARIES = ROOT / "examples" / "libraries"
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
    return brief.replace("STEPS // 80", "STEPS // 8")


def assert_that_it_replays(dataset):
    env, episode = dataset.recover_environment(), dataset[0]
    env.reset(seed=10**6)
    assert [env.step(action)[1] for action in episode.actions] == episode.rewards.tolist()
    assert dataset.total_steps == 1500


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run_and_links_lead_somewhere(page, cec, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("results/minari").resolve()))
    text = page.read_text("utf-8")
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / target).exists()
    for path in re.findall(
        r"`((?:cec_gym|agents|tests|docs|examples|benchmarks)/[a-z_/.-]+)`", text
    ):
        assert (ROOT / path).exists()
    shutil.copytree(ROOT / "examples", "examples")
    for language, snippet in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(shrunk(snippet), names := {"__name__": "snippet"})
            if "minari" in snippet:
                assert_that_it_replays(names["minari"].load_dataset(names["dataset"].id))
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


@pytest.mark.parametrize(
    "name", sorted({file.stem for file in LIBRARIES.glob("*.py")} - {"rllib_ppo", "graph_policy"})
)
def test_a_librarys_recipe_runs(name):
    exec(shrunk((LIBRARIES / f"{name}.py").read_text("utf-8")), {"__name__": "recipe"})


def test_the_notebook_runs_to_a_score_and_a_figure(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "first-study.ipynb", 4)
    for cell in notebook.cells:
        cell.source = re.sub(r'(\}|"allocation")\)\n', r"\1, episodes=2)\n", shrunk(cell.source))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert any("allocation" in own.get("text/html", "") for own in shown)
    assert "image/png" in shown[-1]


def test_a_package_index_gets_no_link_into_the_clone():
    description = runpy.run_path(ROOT / "setup.py")["description"]()
    assert set(re.findall(r"\]\((.{6})", description)) == {"https:"}
    assert "the tutorial (`docs/tutorial.md`)" in description and "![" not in description


def test_the_page_of_each_environment_has_the_same_shape():
    shape = ["The model", "Actions", "Observations", "Reward and info", "Arguments", "Agents"]
    for name in (
        "allocation",
        "assisted",
        "routing",
        "joint",
        "serving",
        "placement",
        "offloading",
    ):
        assert (
            re.findall(r"(?m)^## (.*)", (ROOT / "docs" / f"{name}.md").read_text("utf-8")) == shape
        )


def test_the_rllib_recipe(tmp_path):
    pytest.importorskip("tree", reason='needs "ray[rllib]", which pins an older Gymnasium')
    recipe = (LIBRARIES / "rllib_ppo.py").read_text("utf-8")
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

"""A policy's regret on fixed tuning seeds as it trains, beside the paper's algorithm."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from cec_gym.support.writing import csv_text, write_atomically

from ..core.agent import Agent
from ..core.environments import Env
from ..core.task import Task
from ..evaluation.episodes import play
from ..evaluation.seeds import tuning_seeds
from ..evaluation.statistics import iqm
from ..learning.training import runs
from ..reports.results import Curves, Points
from ..resolving import resolve

if TYPE_CHECKING:
    from stable_baselines3.common.logger import Logger


class LearningCurve:
    """Scores a policy on the same episodes every time: from one instance to the next, regret varies
    far more than a policy improves. It goes on from the points in `folder` up to `steps_done`."""

    def __init__(self, task: Task, episodes: int, folder: Path, steps_done: int) -> None:
        task = task.on_part("train")
        self._env, self._seeds = task.make(), tuning_seeds(episodes)
        self._folder, self._title = folder, f"{task.name}: {episodes} tuning episodes"
        self._methodology, self._key = task.methodology, task.metric
        self._reference = task.methodology.reference
        self._reference_score = self._score(*resolve(self._reference).prepare(task))
        self.points = [
            point for point in stored_points(folder, self._key) if point[0] <= steps_done
        ]

    def add(self, steps: int, make_agent: Callable[[Env], Agent], logger: "Logger") -> None:
        score = self._score(make_agent(self._env), self._env)
        self.points.append((steps, score))
        logger.record("eval/steps", steps, exclude="tensorboard")
        logger.record(f"eval/{self._key}", score)
        logger.record(f"eval/{self._key}_{self._reference}", self._reference_score)
        logger.dump(steps)
        beside = {f"{self._key}_{self._reference}": self._reference_score}
        rows = ({"steps": steps, self._key: score, **beside} for steps, score in self.points)
        write_atomically(self._folder / runs.CURVE, csv_text(rows))

    def draw(self, label: str) -> None:
        from cec_gym.rendering.style import save_figure  # Matplotlib is slow to import

        from ..reports.plots import learning_curves_figure

        runs_of, lines = {label: [self.points]}, {self._reference: self._reference_score}
        figure = learning_curves_figure([Curves(self._title, self._methodology, runs_of, lines)])
        save_figure(figure, self._folder / runs.CURVE_PLOT)

    def _score(self, agent: Agent, env: Env) -> float:
        outcome = play("the policy", agent, env, self._seeds, self._methodology)
        return self._methodology.sign * float(iqm(outcome.regret.mean(1)))


def stored_points(folder: Path, metric: str) -> Points:
    """Return the learning curve that a run folder holds."""
    try:
        rows = csv.DictReader((folder / runs.CURVE).read_text("utf-8-sig").splitlines())
        return [(int(row["steps"]), float(row[metric])) for row in rows]
    except (OSError, KeyError, ValueError, TypeError):  # the logs still have the points
        return []

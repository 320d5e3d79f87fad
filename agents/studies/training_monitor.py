"""What goes on beside training: progress, logs, checkpoints and the learning curve."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Generic, Protocol, Self, TypeVar

from rich.console import Console
from rich.progress import Progress, TextColumn

from ..core.agent import Agent
from ..core.environments import Env
from ..learning.importing.sb3_agents import agent_from_live_model
from ..learning.importing.sb3_model import SB3Model
from ..learning.policies.loading import agent_from_policy
from ..learning.training import runs
from .learning_curve import LearningCurve

_CHECKPOINT_SECONDS = 30.0


class Learning(Protocol):
    num_timesteps: int


Model = TypeVar("Model", bound=Learning)


class Monitor(Generic[Model]):
    """Watches training, as a context around it. `save` writes the model's files.

    However the block ends, Ctrl-C included, the folder holds a usable checkpoint.
    """

    def __init__(
        self,
        model: Model,
        save: Callable[[Model, runs.Run, Path], None],
        record: runs.Run,
        folder: Path,
        quiet: bool,
    ) -> None:
        from stable_baselines3.common.logger import Logger, make_output_format

        self._model, self._save, self._record, self._folder = model, save, record, folder
        self._checkpoint()
        logs, done = str(folder / runs.LOGS), model.num_timesteps
        suffix = f"-from-{done}" if done else ""
        self.logger = Logger(
            logs, [make_output_format(k, logs, suffix) for k in ("csv", "tensorboard")]
        )
        self._marks: int = record.hyperparameters["evaluations"]
        self._curve = None
        if self._marks and record.has_score():
            episodes = record.hyperparameters["eval_episodes"]
            self._curve = LearningCurve(record.task(), episodes, folder, done)
        columns = (*Progress.get_default_columns(), TextColumn("{task.completed:,.0f} steps"))
        self._progress = Progress(*columns, console=Console(stderr=True, quiet=quiet))
        self._bar = self._progress.add_task(f"training {record.algorithm}", total=record.steps)

    def __enter__(self) -> Self:
        self._evaluate()
        self._progress.start()
        return self

    def on_update(self) -> None:
        done = self._model.num_timesteps
        self._progress.update(self._bar, completed=done)
        if self._curve and self._mark(done) > self._mark(self._curve.points[-1][0]):
            self._evaluate()
        if time.monotonic() - self._saved > _CHECKPOINT_SECONDS:
            self._checkpoint()
            self._log_progress()

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            self._checkpoint()
            if error is None:
                self._progress.update(self._bar, completed=self._record.steps)
                self._evaluate()
        finally:
            self._progress.stop()
            self.logger.close()
        if self._curve:
            self._curve.draw(self._record.algorithm)

    def _mark(self, steps: int) -> int:
        """Return how many of the evenly spaced evaluations are due by then."""
        return steps * self._marks // max(self._record.steps, 1)

    def _checkpoint(self) -> None:
        self._save(self._model, self._record, self._folder)
        self._record.steps_done = self._model.num_timesteps
        self._record.write(self._folder)
        self._saved = time.monotonic()

    def _evaluate(self) -> None:
        curve, done = self._curve, self._model.num_timesteps
        if curve is None or (curve.points and curve.points[-1][0] == done):
            return
        if self._record.steps_done != done:
            self._checkpoint()
        curve.add(done, self._agent, self.logger)
        self._log_progress(f": regret {curve.points[-1][1]:.3g}")

    def _agent(self, env: Env) -> Agent:
        """Plain arrays act faster. A model is not loaded again, as that would reseed training."""
        policy = self._folder / runs.POLICY
        if policy.exists():
            return agent_from_policy(policy, env)
        return agent_from_live_model(SB3Model(self._model), env)

    def _log_progress(self, remark: str = "") -> None:
        if not self._progress.console.is_terminal:  # a log file shows no bar
            done, total = self._model.num_timesteps, self._record.steps
            self._progress.console.print(f"{done:,} of {total:,} steps{remark}")

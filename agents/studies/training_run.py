"""One training run, from its folder's first checkpoint to the comparison."""

import contextlib
import copy
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cec_gym.planning.plan import OnProgress

from ..evaluation.seeds import first_training_seed
from ..learning.training import runs
from ..learning.training.hyperparameters import OF_THE_RUN, gradient_training
from .comparison import Comparison
from .runner import compare_on
from .training_monitor import Model, Monitor

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.callbacks import BaseCallback
    from stable_baselines3.common.vec_env import VecEnv


class TrainingRun:
    """What the flags of `cec train` ask for. `training_script` hands one to your function.

    Attributes:
        algorithm: as `--algo` gives it.
        seed: as `--seed` gives it.
        steps: the total, with those before a resume.
        folder: the run folder.
        hyperparameters: the algorithm's keyword arguments, with `--param` applied.
        envs: for SB3's algorithms, a vector environment with the features and the reward.
        directions: the features that `SharedPolicy` scales, or None without the features.
        normalize: whether to train under VecNormalize, whose statistics are then saved too.
        resumed: whether the folder holds a checkpoint to go on from.
    """

    def __init__(
        self,
        record: runs.Run,
        envs: Any,
        folder: Path,
        resume: bool = False,
        episodes: int = 0,
        quiet: bool = False,
    ) -> None:
        self._record, self._resume, self._episodes, self._quiet = record, resume, episodes, quiet
        self.algorithm, self.seed, self.steps = record.algorithm, record.seed, record.steps
        self.envs, self.folder = envs, folder
        self.hyperparameters = {
            name: copy.deepcopy(value)
            for name, value in record.hyperparameters.items()
            if name not in OF_THE_RUN
        }
        self.directions = (record.features or {}).get("directions")
        self.normalize = record.hyperparameters.get("normalize", False)
        self.resumed = resume and runs.has_checkpoint(folder)

    def train(self) -> None:
        """Train with the built-in recipe for `algorithm`."""
        if self.algorithm == "apg":
            self._train_apg()
            return
        from stable_baselines3.common.vec_env import VecNormalize

        from ..learning.training.sb3_training import new_model
        from ..learning.training.sb3_vec_env import SB3VecEnv

        envs: VecEnv = SB3VecEnv(self.envs)
        if self.normalize:
            envs = VecNormalize(envs, gamma=self.hyperparameters["gamma"])
        model = self.saved_model(envs) or new_model(self._record, self.hyperparameters, envs)
        with self.watching(model) as callback:
            if model.num_timesteps < self.steps:
                model.learn(self.steps - model.num_timesteps, callback, reset_num_timesteps=False)

    def policy(self) -> tuple[Any, dict[str, Any]]:
        """Return the SB3 policy that suits the task and the flags, and its `policy_kwargs`."""
        from ..learning.training.sb3_training import policy_for

        policy, arguments = policy_for(self._record)
        return policy, {**self.hyperparameters.get("policy_kwargs", {}), **arguments}

    def saved_model(self, envs: "VecEnv") -> "BaseAlgorithm | None":
        """Return the SB3 model of a resumed run, with its replay buffer, or else None."""
        from ..learning.training.sb3_training import saved_model

        return saved_model(self._record, self.folder, envs) if self.resumed else None

    @contextlib.contextmanager
    def watching(self, model: "BaseAlgorithm") -> Iterator["BaseCallback"]:
        """Give an SB3 model training seeds and logs, and yield a callback for its `learn`.

        That shows progress, measures the learning curve and saves checkpoints. However the block
        ends, Ctrl-C included, the folder holds a usable model.
        """
        from ..learning.training.sb3_training import BetweenUpdates, check_storable, save_model

        assert model.env
        check_storable(model.env)
        model.env.seed(first_training_seed(self.seed, model.num_timesteps))
        with self._monitor(model, save_model) as monitor:
            model.set_logger(monitor.logger)
            yield BetweenUpdates(monitor.on_update)

    def compare(self, on_progress: OnProgress | None = None) -> Comparison | None:
        """Return the run beside its rivals on the test episodes, also saved in the folder. None if
        there are no episodes or there is no regret."""
        if not (self._episodes and self._record.has_score()):
            return None
        task = self._record.task()
        rivals = task.methodology.rivals(task.kind())
        agents = {f"{self.algorithm} (this run)": self.folder} | {name: name for name in rivals}
        comparison = compare_on(agents, task, self._episodes, 0, on_progress)
        for name in runs.COMPARISON:
            comparison.save(self.folder / name)
        return comparison

    def _train_apg(self) -> None:
        from ..learning.training.learner import Learner, saved_learner

        apg = gradient_training(self._record.task().methodology)
        if self.resumed:
            learner = saved_learner(self.folder, apg.MATRICES)
        else:
            learner = Learner(apg.first_weights(self._record), apg.MATRICES)
        seed = first_training_seed(self.seed, learner.num_timesteps)
        with self._monitor(learner, Learner.save) as monitor:
            for _ in apg.train(learner, self.envs, self.steps, seed, **self.hyperparameters):
                monitor.on_update()

    def _monitor(
        self, model: Model, save: Callable[[Model, runs.Run, Path], None]
    ) -> Monitor[Model]:
        if not self._resume:
            runs.clear_folder(self.folder)
        return Monitor(model, save, self._record, self.folder, self._quiet)

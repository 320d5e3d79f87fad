"""Agents × scenarios × seeds, with any training first, and the files that report it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from cec_gym.errors import require
from cec_gym.support.writing import csv_text, json_text, write_atomically

from ..core.task import Task
from ..evaluation.outcomes import check_outcomes_fit
from ..evaluation.seeds import tuning_seeds
from ..evaluation.statistics import iqm
from ..learning.training import runs
from ..reports.results import Curves, Points
from .comparison import FORMAT_VERSION, Comparison
from .fingerprints import fingerprint
from .jobs import Failure
from .learning_curve import stored_points
from .run_plans import plan_run
from .runner import Rows, Runner
from .training_run import TrainingRun
from .workers import run_jobs


@dataclass(frozen=True)
class Training:
    algorithm: str
    task: Task
    seed: int
    steps: int | None
    folder: Path

    @property
    def pool_label(self) -> str:
        """The name of the row and the curve that pool this algorithm's seeds."""
        return f"{self.algorithm} trained"

    @property
    def label(self) -> str:
        return f"{self.pool_label} with seed {self.seed}"

    def run(self) -> None:
        """Train. An unfinished run starts again, as resuming would not give the same policy."""
        torch = require("torch", "train")
        torch.set_num_threads(1)  # sums on several threads depend on how many there are
        plan, envs = plan_run([self.task], self.algorithm, self.seed, "cec benchmark", self.steps)
        runs.check_folder(self.folder, overwrite=True)
        TrainingRun(plan, envs, self.folder, quiet=True).train()

    def is_done(self) -> bool:
        if not (self.folder / runs.RECORD).exists():
            return False
        run = runs.read_run(self.folder)
        return run.steps_done >= run.steps


@dataclass
class Benchmark:
    """Each of the `algorithms` is trained on every task with every training seed, and joins the
    `rows`. The runs and the reports go in the runner's folder."""

    runner: Runner
    rows: Rows
    tasks: Sequence[Task]
    seeds: range
    reference: str | None = None
    algorithms: Sequence[str] = ()
    training_seeds: Sequence[int] = (0,)
    training_steps: int | None = None

    def run(self) -> list[Comparison]:
        folder = self.runner.folder
        assert folder
        agents = sum(map(len, self.rows.values())) + len(self.algorithms) * len(self.training_seeds)
        longest = max(task.horizon for task in self.tasks)
        check_outcomes_fit(agents * len(self.tasks), len(self.seeds), longest)  # before training
        trained = self._train(folder)
        matches = [(task, {**self.rows, **_rows_of(trained[task.name])}) for task in self.tasks]
        comparisons = self.runner.compare(matches, self.seeds, self.reference)
        curves = [
            self._curves(task, trained[task.name]) for task in self.tasks if trained[task.name]
        ]
        _write_reports(
            folder,
            comparisons,
            curves,
            self.runner.failure_notes(),
            self.runner.provenance(self.rows),
        )
        return comparisons

    def _train(self, folder: Path) -> dict[str, list[Training]]:
        """Return each task's finished runs."""
        planned, runner = {}, self.runner
        for task in self.tasks:
            for algorithm in self.algorithms:
                for seed in self.training_seeds:
                    name = f"{algorithm}-{seed}-{fingerprint(task, (), self.training_steps)}"
                    own = folder.absolute() / "runs" / name
                    job = Training(algorithm, task, seed, self.training_steps, own)
                    planned[task.name, job.label] = job
        pending = {key: job for key, job in planned.items() if not job.is_done()}
        for done, (key, result) in enumerate(
            run_jobs(pending, runner.workers, runner.ray_address), 1
        ):
            if isinstance(result, Failure):
                runner.failures[key] = result.reason
            runner.on_progress("training runs", done, len(pending))
        finished = [job for key, job in planned.items() if key not in runner.failures]
        return {task.name: [job for job in finished if job.task is task] for task in self.tasks}

    def _curves(self, task: Task, trained: list[Training]) -> Curves:
        """Return the runs' curves, with the baselines on the same tuning episodes."""
        seeds = tuning_seeds(runs.read_run(trained[0].folder).hyperparameters["eval_episodes"])
        (played,) = self.runner.play([(task.on_part("train"), self.rows)], seeds)
        sign, points = task.methodology.sign, dict[str, list[Points]]()
        baselines = {label: sign * float(iqm(own.regret.mean(1))) for label, own in played.items()}
        for job in trained:
            points.setdefault(job.pool_label, []).append(stored_points(job.folder, task.metric))
        return Curves(
            f"{task.name}: {len(seeds)} tuning episodes", task.methodology, points, baselines
        )


def _rows_of(trained: Sequence[Training]) -> Mapping[str, list[str]]:
    """Return the run folders of a row that pools each algorithm's seeds, and of one for each."""
    pools: dict[str, list[str]] = {}
    for job in trained:
        pools.setdefault(job.pool_label, []).append(str(job.folder))
    pooled = {label: folders for label, folders in pools.items() if len(folders) > 1}
    return pooled | {job.label: [str(job.folder)] for job in trained}


def _write_reports(
    folder: Path,
    comparisons: Sequence[Comparison],
    curves: Sequence[Curves],
    failures: list[str],
    provenance: object,
) -> None:
    from cec_gym.rendering.style import save_figure  # Matplotlib is slow to import

    from ..reports.html import html_report
    from ..reports.plots import learning_curves_figure

    figure = learning_curves_figure(curves) if curves else None
    if figure:
        write_atomically(folder / runs.CURVE, csv_text(row for one in curves for row in one.rows()))
        save_figure(figure, folder / runs.CURVE_PLOT)
        save_figure(figure, (folder / runs.CURVE_PLOT).with_suffix(".pdf"))
    documents = [comparison.to_dict() for comparison in comparisons]
    results = {"format_version": FORMAT_VERSION, "provenance": provenance}
    results |= {"comparisons": documents, "failures": failures}
    rows = ({"scenario": one.task.name, **row} for one in comparisons for row in one.rows)
    write_atomically(folder / "results.json", json_text(results))
    write_atomically(folder / "results.csv", csv_text(rows))
    write_atomically(folder / "report.html", html_report(comparisons, failures, curves=figure))

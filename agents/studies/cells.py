"""One cell of a study: an agent on a block of episodes, and its file."""

import functools
import io
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn

import numpy as np

from cec_gym.errors import CECError, warn
from cec_gym.support import checks
from cec_gym.support.writing import write_atomically

from ..core.agent import Agent
from ..core.environments import Env, horizon_of, kind_of
from ..core.task import Task
from ..evaluation.episodes import play
from ..evaluation.outcomes import Outcome, each_once
from ..registry import AGENTS
from ..resolving import resolve
from .sealing import is_told_the_truth, prepare_sealed

FORMAT_VERSION = 1
SCORING = 6  # goes up when a correction changes what a cell would hold, so that it is run again


class MisfitError(CECError):
    """The agent cannot even begin the task."""


class _Stepped(BaseException):
    """Ends a trial episode, whatever the agent catches."""


def _one_step(env: Env, action: object) -> NoReturn:
    env.step(action)
    raise _Stepped


@dataclass(frozen=True)
class Cell:
    label: str
    agent: object  # whatever `make` takes
    task: Task
    seeds: range
    is_sealed: bool = False  # the agent is built on a stand-in, and so cannot reach the episode

    def run(self) -> Outcome:
        resolved = replace(self, agent=resolve(self.agent))
        try:
            return resolved.play(*resolved.prepare())
        except Exception:
            if self.is_sealed:
                resolved._check_fit()
            raise

    def _check_fit(self) -> None:
        """An agent fits a task if it can be built, and its first action is taken."""
        try:
            agent, env = self.prepare()
            observation = env.reset(seed=0)[0]
            agent.reset(seed=0)
            agent._play_until_stopped(observation, functools.partial(_one_step, env))
        except _Stepped:
            return
        except Exception as error:
            raise MisfitError(error if isinstance(error, CECError) else repr(error)) from error

    def prepare(self) -> tuple[Agent, Env]:
        """Make the agent and its environment. They are not kept, as a benchmark has many cells."""
        spec = resolve(self.agent)
        agent, env = prepare_sealed(spec, self.task) if self.is_sealed else spec.prepare(self.task)
        origin, traces = agent._provenance, self.task.traces
        if seen := sorted(seed for seed in origin.seeds if seed in self.seeds):
            warn(
                f"{self.label} was seeded to train on test episodes {seen[0]} to {seen[-1]}. "
                f"Compare from seed {max(seen) + 1}, or train with a seed far above the test seeds"
            )
        if origin.whole_trace and any(trace.get("part") == "test" for trace in traces):
            warn(
                f"{self.label} trained on the test part of a trace too; "
                'give its trace the part "train"'
            )
        return agent, env

    def play(self, agent: Agent, env: Env) -> Outcome:
        """Play the episodes, and note it if the agent ran outside what it was made for."""
        methodology = self.task.methodology
        outcome, origin = play(self.label, agent, env, self.seeds, methodology), agent._provenance
        departure = origin.departure(kind_of(env), horizon_of(env))
        notes = [departure, departure and origin.advice, origin.remark, outcome.note]
        spec, remark = resolve(self.agent), methodology.remark_on(agent)
        plans = "plans with forks of the simulation" if spec.plans else None
        notes += [remark, plans]
        privilege = (
            "is told the truth" if is_told_the_truth(spec) else each_once("; ", [plans, remark])
        )
        if replaced := " and ".join(kind_of(env).config.replaced_events):
            notes.append(f"events replaced the default {replaced}, which extra_events would keep")
        is_reference = agent._algorithm_class() is AGENTS.get(methodology.reference)
        return replace(
            outcome, note=each_once("; ", notes), is_reference=is_reference, privilege=privilege
        )


def write_cell(path: Path, outcome: Outcome) -> None:
    buffer = io.BytesIO()
    present = {name: value for name, value in vars(outcome).items() if value is not None}
    np.savez(buffer, format_version=FORMAT_VERSION, **present)
    write_atomically(path, buffer.getvalue())


def read_cell(path: Path) -> Outcome | None:
    """Return the saved outcome, or None if it is missing or damaged, so that it is run again."""
    try:
        with np.load(path, allow_pickle=False) as stored:
            values = {key: array if array.ndim else array.item() for key, array in stored.items()}
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None
    checks.format_version(str(path), values, FORMAT_VERSION)
    values["metrics"] = values.get("metrics", values.get("service"))  # its name in 0.2.0
    return Outcome(**{key: values[key] for key in Outcome.__dataclass_fields__ if key in values})

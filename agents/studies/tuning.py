"""Tuning a baseline with Optuna, on seeds that no training run or test draws."""

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from cec_gym import InputError
from cec_gym.errors import require
from cec_gym.planning.plan import OnProgress
from cec_gym.support import checks

from ..core.agent import Acting, Search, adopted
from ..core.environments import Env, kind_of
from ..core.task import Task
from ..evaluation.episodes import play
from ..evaluation.seeds import tuning_seeds
from ..evaluation.statistics import iqm
from ..registry import TUNED_FORMAT_VERSION, tunable
from ..resolving import resolve
from ..tasks.joint.paired import Paired

if TYPE_CHECKING:
    from optuna import Trial

Proposal = Callable[["Trial"], Mapping[str, object]]  # of settings


def tune(
    agent: str, task: Task, trials: int, episodes: int, on_progress: OnProgress
) -> dict[str, object]:
    """Seek the best IQM, on the same episodes in every trial, and return the file's contents.
    In a pair, such as "thompson+gnn", it is the allocator that is tuned."""
    agent, _, router = agent.partition("+")
    optuna = require("optuna", "tune")
    ranges = tunable()[checks.choice("tunable agent", agent, tunable())].search or {}
    seeds, spec, methodology = tuning_seeds(episodes), resolve(agent), task.methodology
    env = spec.env_for(task.on_part("train"))
    propose = _settings_search(ranges) if ranges else _shares_search(env, seeds)

    def objective(trial: "Trial") -> float:
        settings = propose(trial)
        trial.set_user_attr("settings", settings)

        def made(own: Env) -> Acting:
            return spec.make(own, **settings)

        acting = Paired(env, made, resolve(router).make) if router else adopted(made(env))
        outcome = play(agent, acting, env, seeds, methodology)
        on_progress("trials", trial.number + 1, trials)
        trial.set_user_attr("score", score := float(iqm(outcome.regret.mean(1))))
        return score if task.metric == "reward" else float(np.log(max(score, 1e-12)))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
        sampler = optuna.samplers.TPESampler(seed=0, n_startup_trials=8, multivariate=True)
    study = optuna.create_study(sampler=sampler)
    study.enqueue_trial({name: guess for name, (_, guess, _) in ranges.items()})
    study.optimize(objective, n_trials=checks.integer("trials", trials, 1))
    return {
        "format_version": TUNED_FORMAT_VERSION,
        "agent": agent,
        "task": task.to_json(),
        "trials": trials,
        "episodes": episodes,
        f"iqm_{task.metric}": _rounded(methodology.sign * study.best_trial.user_attrs["score"]),
        "settings": study.best_trial.user_attrs["settings"],
    }


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _settings_search(ranges: Search) -> Proposal:
    return lambda trial: {
        name: trial.suggest_int(name, low, high)
        if isinstance(low, int) and isinstance(high, int)
        else _rounded(trial.suggest_float(name, low, high, log=low > 0))
        for name, (low, _, high) in ranges.items()
    }


def _shares_search(env: Env, seeds: range) -> Proposal:
    """Search from the typical optimum, as a search from nothing would get nowhere for a large W."""
    optima = np.array([env.reset(seed=seed)[1].get("optimal_allocation", np.nan) for seed in seeds])
    if np.isnan(optima).any():
        raise InputError("best-fixed is tuned on an allocation task, with optimum=True")
    typical = iqm((optima / np.maximum(optima.sum(1, keepdims=True), 1e-30)).T) + 1e-3
    reach = 0.25
    if kind_of(env).config.queues:  # the bound's split overloads queues, so it is no guide
        typical, reach = np.ones_like(typical), 2.0

    def propose(trial: "Trial") -> dict[str, object]:
        # The first trial is the typical optimum itself.
        spread = reach * (trial.number > 0)
        logs = [trial.suggest_float(f"log_{w}", -1.0, 1.0) for w in range(len(typical))]
        weights = typical * np.exp(spread * np.array(logs))
        return {"shares": [_rounded(share) for share in weights / weights.sum()]}

    return propose

"""Running jobs in this process, on local cores or on Ray. A job that fails stops no other."""

import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from cec_gym.errors import warn

from .jobs import Attempt, Failure, Job, Key, Result, attempt
from .ray_workers import run_on_ray

_DIED = 'its process died. In a script, workers must be started under if __name__ == "__main__"'


def run_jobs(
    jobs: Mapping[Key, Job[Result]], workers: int, ray_address: str | None
) -> Iterator[tuple[Key, Result | Failure]]:
    """Yield each key with its job's result or Failure, as they finish."""
    if ray_address is not None and jobs:
        attempts = run_on_ray(jobs, ray_address)
    elif workers == 1:
        attempts = ((key, attempt(job)) for key, job in jobs.items())
    else:
        attempts = _on_processes(jobs, workers)
    given: set[str] = set()
    for key, (result, messages) in attempts:
        for message in sorted(messages - given):
            warn(message)
        given.update(messages)
        yield key, result


def _end_with_parent() -> None:
    """A worker whose benchmark was killed must not go on writing beside the resumed one."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_processes(
    jobs: Mapping[Key, Job[Result]], workers: int
) -> Iterator[tuple[Key, Attempt[Result]]]:
    """Run jobs with one pool for each worker, so that one that kills its process breaks only its
    own."""

    def new_pool() -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _end_with_parent)

    waiting, idle = deque(jobs.items()), [new_pool() for _ in range(min(workers, len(jobs)))]
    running: dict[Future[Attempt[Result]], tuple[Key, ProcessPoolExecutor]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                (key, job), pool = waiting.popleft(), idle.pop()
                running[pool.submit(attempt, job)] = key, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                key, pool = running.pop(future)
                died = isinstance(future.exception(), BrokenProcessPool)
                idle.append(new_pool() if died else pool)
                yield key, (Failure(_DIED), set()) if died else future.result()
    finally:
        for pool in [*idle, *(pool for _, pool in running.values())]:
            pool.shutdown(wait=not running, cancel_futures=True)

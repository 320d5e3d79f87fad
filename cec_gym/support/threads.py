"""Running one GIL-free kernel on several threads.

Numba's own `parallel=True` picks a threading layer for the whole process: GNU OpenMP aborts in
a forked child, and the fallback is not safe to call from two threads. Plain threads are both.
"""

import functools
import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from queue import SimpleQueue
from typing import TypeVar

Item = TypeVar("Item")

_MOST_THREADS = 32


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _helper(process: int, number: int) -> SimpleQueue[Callable[[], None]]:
    """Return the inbox of a thread. One per process id, as a forked child inherits no threads.

    Unlike a `ThreadPoolExecutor`, it has no lock that Ctrl-C could leave held.
    """
    inbox: SimpleQueue[Callable[[], None]] = SimpleQueue()

    def serve() -> None:
        while True:
            inbox.get()()

    threading.Thread(target=serve, name=f"cec-gym-{number}", daemon=True).start()
    return inbox


@functools.cache
def shrinking_ranges(count: int, threads: int) -> tuple[tuple[int, int], ...]:
    """Several for each thread, so that one that starts late or meets hard work takes fewer. The
    last are short, so that all finish together."""
    if threads == 1:
        return ((0, count),)
    ends, longest = [0], -(-count // (4 * threads))
    while left := count - ends[-1]:
        ends.append(ends[-1] + min(max(left // (2 * threads), 4), longest, left))
    return tuple(itertools.pairwise(ends))


def sum_over_threads(work: Callable[[Item], int], items: Iterable[Item], threads: int) -> int:
    """Sum a function over the items. Other threads start on them while this one still makes them.
    Then it joins in."""
    if threads == 1:
        return sum(map(work, items))
    ready, results, errors = deque[Item](), list[int](), list[Exception]()
    # A helper works only while it holds its lock. One that a busy machine starts late finds the
    # lock taken, so nobody waits for it.
    helpers = [
        (_helper(os.getpid(), number), threading.RLock())
        for number in range(1, min(threads, _MOST_THREADS))
    ]

    def work_off() -> None:
        while True:
            try:
                item = ready.popleft()
            except IndexError:
                return
            results.append(work(item))

    def assist(lock: "threading.RLock") -> None:
        if lock.acquire(blocking=False):
            try:
                work_off()
            except Exception as error:
                errors.append(error)
            finally:
                lock.release()

    def stop_helpers() -> None:
        ready.clear()
        for _, lock in helpers:
            lock.acquire()

    try:
        for item in items:
            ready.append(item)
            for inbox, lock in helpers:
                inbox.put(functools.partial(assist, lock))
        work_off()
        stop_helpers()
    except BaseException:  # even on Ctrl-C, no thread may go on writing after the caller has left
        stop_helpers()
        raise
    if errors:
        raise errors[0]
    return sum(results)

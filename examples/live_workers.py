"""The controller against a real system: three worker pools that hash small, medium and large blobs.

Each period the controller splits a batch of jobs among the pools. A larger job earns more, with
diminishing returns, and the wall-clock time that the batch takes is the cost. Nothing is simulated.
"""

import hashlib
import math
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait

from cec_agents import Controller

BLOBS = [bytes(size) for size in (16_000, 128_000, 1_024_000)]
WORTH = [1.0, 2.0, 3.0]
JOBS = 150


def run_batch(pools: list[ThreadPoolExecutor], counts: list[int]) -> float:
    """The seconds that these jobs take."""
    began = time.perf_counter()
    jobs = zip(pools, BLOBS, counts, strict=True)
    wait([pool.submit(hashlib.sha512, blob) for pool, blob, count in jobs for _ in range(count)])
    return time.perf_counter() - began


def main(periods: int) -> None:
    pools = [ThreadPoolExecutor(1) for _ in BLOBS]
    # The even split's time sets the price of a second, so that any machine has a trade-off.
    price = 12.0 / min(run_batch(pools, [JOBS // 3] * 3) for _ in range(3))
    controller = Controller("thompson", versions=3, utility_scale=25, seed=0)
    for period in range(periods):
        counts = [round(rate) for rate in controller.ask(JOBS)]
        seconds = run_batch(pools, counts)
        earned = sum(worth * math.log1p(count) for worth, count in zip(WORTH, counts, strict=True))
        utility = earned - price * seconds
        controller.tell(utility)
        if period % 10 == 0:
            print(
                f"period {period:3}: {counts} at {JOBS / seconds:.0f} jobs/s, utility {utility:.1f}"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)

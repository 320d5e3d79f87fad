"""Time and memory of reading a long request log, beside one bare pass of Python's csv module."""

import argparse
import csv
import resource
import tempfile
import time
from pathlib import Path

import gymnasium as gym

import cec_gym  # noqa: F401


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "requests.csv"
        with log.open("w") as file:
            file.write("timestamp,path,status\n")
            file.writelines(f"{1.7e9 + row / 200:.3f},/v1/detect,200\n" for row in range(rows))
        start = time.perf_counter()
        with log.open() as file:
            sum(1 for _ in csv.reader(file))
        between = time.perf_counter()
        gym.make("CEC-v0", trace=log)
        ratio = (time.perf_counter() - between) / (between - start)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024  # Linux counts in KiB
        print(f"Time: {ratio:.1f} bare passes. Peak memory of the process: {peak / 1e6:.0f} MB,")
        print(f"which is {peak / log.stat().st_size:.2f} of the file's size.")


if __name__ == "__main__":
    main()

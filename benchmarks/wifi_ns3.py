"""Measures cameras on one Wi-Fi channel in ns-3, and stores the figures that the tests use.

    python benchmarks/wifi_ns3.py    # needs g++ and Debian's libns3-dev, and a quarter of an hour

A load is the offered rate over what one camera gets alone. wifi.py sets our simulator beside this.
"""

import json
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

STORED = Path(__file__).resolve().parent.parent / "tests" / "queues" / "wifi-ns3.json"
CAMERAS = (2, 3, 4, 6, 8, 12, 16, 24, 30, 36)
PACKETS = {20: 18, 80: 72}  # in a frame, by the channel's width in MHz
PACKET_BITS = 8 * 1400
SECONDS, RUNS = 4, 5
LOAD_STEP, OVERLOAD, MOST_MISSED = 0.025, 1.2, 0.01
_LIBRARIES = ("core", "network", "internet", "mobility", "propagation", "wifi", "traffic-control")

# From a load and a run's number to the share that was missed, and the load that was carried.
Play = Callable[[float, int], tuple[float, float]]


def highest_load(play: Play) -> float:
    """Return the highest load, found by bisection, at which every run misses under 1%."""
    holds, fails = round(0.45 / LOAD_STEP), round(1.0 / LOAD_STEP) + 1
    while fails - holds > 1:
        tried = (holds + fails) // 2
        if all(play(tried * LOAD_STEP, run)[0] < MOST_MISSED for run in range(RUNS)):
            holds = tried
        else:
            fails = tried
    return round(holds * LOAD_STEP, 3)


def figures(play: Play) -> dict[str, float]:
    return {"highest_load": highest_load(play), "saturated": round(play(OVERLOAD, 0)[1], 3)}


def in_ns3(
    program: Path, width: int, cameras: int, unit_mbps: float, load: float, run: int
) -> tuple[float, float]:
    flags = {"cameras": cameras, "width": width, "packets": PACKETS[width], "seconds": SECONDS}
    command = [str(program), f"--mbps={load * unit_mbps}", f"--RngRun={run + 1}"]
    command += [f"--{name}={value}" for name, value in flags.items()]
    missed, mbps = map(float, subprocess.check_output(command).split())
    return missed, mbps / unit_mbps


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).with_name("wifi_cameras.cc"), Path(folder, "cameras")
        linked = [f"-lns3-{name}" for name in _LIBRARIES]
        subprocess.run(["g++", "-std=c++17", "-O1", source, "-o", program, *linked], check=True)
        for width, packets in PACKETS.items():
            alone = round(in_ns3(program, width, 1, 1.0, 4.0 * width, 0)[1], 1)
            channel = {"mhz": width, "alone_mbps": alone, "frame_bits": packets * PACKET_BITS}
            for cameras in CAMERAS:
                play = partial(in_ns3, program, width, cameras, alone)
                rows.append({**channel, "cameras": cameras, **figures(play)})
                print(rows[-1], flush=True)
    STORED.write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n", "utf-8")


if __name__ == "__main__":
    main()

"""Damaged files. `python tests/readers/fuzz.py 100000` reads many; the test suite reads a few."""

import random
import sys
import tempfile
import warnings
from pathlib import Path

import gymnasium as gym
import samples
from test_files import LINKS, QUIRKY, log

import cec_gym

EXAMPLES = Path(__file__).parents[2] / "examples"
OTHERS = {
    "n.graph": samples.REPETITA,
    "m.csv": samples.NAMED_MATRIX,
    "yafs.json": samples.YAFS,
    "yed.graphml": samples.YED,
}
SAMPLES = [
    *(("topology", name, text) for name, text in (samples.RINGS | OTHERS).items()),
    *(("trace", name, text) for name, text in (samples.VS | samples.LOGS).items()),
    *(("topology", name, text) for name, text in (QUIRKY | {"links.csv": LINKS}).items()),
    *(("profile", name, text) for name, text in samples.PROFILES.items()),
    *(("trace", "log.csv", log(form)) for form in ("%Y-%m-%d %H:%M", "%d/%b/%y %I:%M %p", "%s")),
    *(
        ("scenario", "s.yaml", (EXAMPLES / n).read_text())
        for n in ("outage.yaml", "edge-video.yaml")
    ),
    (
        "scenario",
        "s.json",
        '{"utility": [{"kind": "log", "a": 1, "b": 2}], "trace": {"file": "log.csv", "step": 900}}',
    ),
]
PIECES = [
    *"\0\n\"',;:[]{}<>&*!#-.0 é²",
    *(
        "1e999",
        "-1",
        "nan",
        "null",
        "true",
        "9" * 400,
        "[]",
        "{}",
        "!!set ",
        "!!binary ",
        "\\ud800",
        "&#0;",
    ),
]


def damaged(rng, text):
    data = text.encode()
    for _ in range(rng.choice([1, 1, 2, 5])):
        begin = rng.randrange(len(data) + 1)
        end = begin + rng.choice([0, 0, 1, 2, 3, 10, 10**4])
        source = rng.randrange(len(data) + 1)
        piece = rng.choice(
            [b"", rng.randbytes(1), data[source : source + 12], *[rng.choice(PIECES).encode()] * 3]
        )
        data = data[:begin] + piece + data[end:]
    return data


def fuzz(folder, seeds):
    """Return how many files were read, and how many refused. Any other error escapes."""
    (folder / "site-links.csv").write_text((EXAMPLES / "site-links.csv").read_text())
    refused = 0
    for seed in seeds:
        rng = random.Random(seed)
        argument, name, text = rng.choice(SAMPLES)
        (folder / "log.csv").write_text(log())
        (folder / name).write_bytes(damaged(rng, text))
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", cec_gym.CECWarning)
            try:
                gym.make("CEC-v0", **{argument: folder / name}).unwrapped.reset(seed=0)
            except cec_gym.InputError:
                refused += 1
            except Exception as error:
                error.add_note(f"seed {seed}: {(folder / name).read_bytes()!r}")
                raise
    return len(seeds) - refused, refused


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print("read and refused:", fuzz(Path(scratch), range(int(sys.argv[1]))))

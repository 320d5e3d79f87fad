"""A controller in charge of a real proxy and real HTTP workers. This starts and stops them all.

The workers replay YOLO11's times on a Jetson Orin Nano, slowed so that a small machine keeps up.
With --real they run sentence encoders from Hugging Face, which are first exported and profiled.
"""

import argparse
import signal
import sys
from pathlib import Path

import numpy as np
from load_generator import Request, run_load
from sites import RealSite, Site
from stack import Stack
from text_models import ACCURACY, FOLDER

from cec_agents import Controller
from cec_gym import CECError
from cec_gym.support import checks

MAX_REQUESTS = 1_000_000


def parse_flags() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--agent", default="headroom", help="a name, a run folder or module:Class")
    add(
        "--real",
        nargs="*",
        choices=ACCURACY,
        metavar="MODEL",
        help=f"all, or some of {[*ACCURACY]}",
    )
    add("--models-in", type=Path, default=FOLDER, metavar="DIR", help="keeps the exported models")
    add("--periods", type=int, default=12, help="each is a second on the site")
    add("--load", type=float, default=0.3, help="the part of all the workers' capacity")
    add("--slowdown", type=float, default=5.0, help="times as long; not with --real")
    add("--min-share", type=float, default=0.01, help="a floor under every version")
    add("--state", type=Path, help="save the controller here, and go on from it if it exists")
    return parser.parse_args()


def poisson_requests(rate: float, seconds: float) -> list[Request]:
    checks.integer("the number of requests", round(rate * seconds), 0, MAX_REQUESTS)
    rng = np.random.default_rng()
    return [Request(due) for due in np.sort(rng.uniform(0, seconds, rng.poisson(rate * seconds)))]


def main(flags: argparse.Namespace) -> None:
    site, slowdown = Site(), checks.number("--slowdown", flags.slowdown, 0.1, 100)
    periods = checks.integer("--periods", flags.periods, 1, 10_000)
    load = checks.number("--load", flags.load, 1e-3, 2)
    if flags.real is not None:
        site, slowdown = RealSite.measured(flags.real or [*ACCURACY], flags.models_in), 1.0
        print(*(f"{name} takes {ms:.1f} ms" for name, (_, ms) in site.versions().items()), sep="\n")
    rate = load * site.most_requests()
    requests = poisson_requests(rate / slowdown, periods * slowdown)
    if flags.state and flags.state.exists():
        controller = Controller.load(flags.state, flags.agent)
        print(f"Going on from {flags.state}, with its own min_share and not --min-share")
    else:
        versions = len(site.versions())
        controller = Controller(flags.agent, versions, min_share=flags.min_share, telemetry=True)

    def after_period(number: int) -> None:
        reading = proxy.steer(controller)
        if reading and reading.rates.any():
            split = " ".join(f"{share:10.0%}" for share in reading.rates / reading.rates.sum())
            print(f"{number:6} {split} {reading.missed:7.1%} {reading.utility:8.1f}", flush=True)
        if flags.state:
            controller.save(flags.state)

    with Stack(site, slowdown) as stack:
        proxy = stack.connect()
        proxy.set_split(controller.ask(rate))
        proxy.measure()  # the first period starts here
        print(f"Envoy's admin interface is at http://{stack.admin}")
        print(
            "period",
            *(f"{name.removeprefix('all-').removesuffix('-v2'):>10}" for name in site.versions()),
            " missed  utility",
            flush=True,
        )
        outcomes = run_load(stack.url, requests, slowdown, periods, after_period)
    print(f"{sum(bool(sent.model) for sent in outcomes)} of {len(outcomes)} requests answered")


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        main(parse_flags())
    except (CECError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)

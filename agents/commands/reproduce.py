"""Run the paper's experiments: a figure and a CSV for each."""

import argparse
from pathlib import Path

from cec_gym.support.writing import csv_text, write_atomically

_NAMES = ("routing", "size", "utilities", "loops", "speed", "mirror", "rates", "messages", "noisy")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--only", nargs="+", action="extend", choices=_NAMES, metavar="NAME", help=", ".join(_NAMES)
    )
    parser.add_argument("--quick", action="store_true", help="few seeds: under a minute")
    parser.add_argument(
        "--out", default="results/paper", metavar="DIR", help="default: results/paper"
    )
    parser.add_argument("--format", default="png", choices=("png", "pdf"), help="of the figures")


def run(options: argparse.Namespace) -> None:
    from cec_gym.rendering.style import save_figure

    from ..reports.tables import figure, terminal
    from ..studies.paper import allocation, claims, mirror, mobility, routing

    experiments = (
        routing.convergence,
        routing.size,
        allocation.utilities,
        allocation.loops,
        mobility.speed,
        mirror.mirror,
        claims.rates,
        claims.messages,
        claims.noisy,
    )
    folder = Path(options.out)
    folder.mkdir(parents=True, exist_ok=True)
    for name in options.only or _NAMES:
        result = experiments[_NAMES.index(name)](options.quick)
        save_figure(result.figure, folder / f"{name}.{options.format}")
        write_atomically(folder / f"{name}.csv", csv_text(result.curves))
        write_atomically(folder / f"{name}-summary.csv", csv_text(result.summary))
        lines = [
            [figure(v) if isinstance(v, float) else str(v) for v in row.values()]
            for row in result.summary
        ]
        print(terminal(result.title, [list(result.summary[0]), *lines]), end="\n\n", flush=True)
    print(f"Figures and CSV files are in {folder}")

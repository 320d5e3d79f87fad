"""How the default controller fares on awkward measurements: the figures in docs/realism.md.

python benchmarks/controller.py
"""

import importlib
import sys
from pathlib import Path

sys.path += [str(Path(__file__).parent.parent / folder) for folder in ("tests", "tests/live")]
cases = importlib.import_module("test_controller")

if __name__ == "__main__":
    print("| Measurements | Loss that remains |\n|---|---|")
    for name, arguments in (
        ("as they are", {}),
        *((name, {"measure": measure}) for name, measure in cases.MEASURES.items()),
        *((name, {"arrival": arrival}) for name, arrival in cases.ARRIVALS.items()),
    ):
        score = cases.remaining_loss(instances=50, **arguments)
        print(f"| {name.capitalize()} | {score:.3f} |", flush=True)

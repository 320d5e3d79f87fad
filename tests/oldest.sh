#!/usr/bin/env bash
# Runs the tests on the oldest versions that pyproject.toml allows. Arguments go to pytest.
# torch keeps its pinned version, as the older ones on PyPI bring gigabytes of CUDA.
set -euo pipefail
cd "$(dirname "$0")/.."

venv=${VENV:-$(mktemp -d)}
python3 -m venv "$venv"
python3 - > "$venv/oldest.txt" <<'PYTHON'
import tomllib

with open("pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
extras = project["optional-dependencies"]
for_users = [extras[name] for name in extras if name not in ("docs", "test", "lint")]
for requirement in sum(for_users, project["dependencies"]):
    if not requirement.startswith(("torch", "cec-gym")):
        print(requirement.replace(">=", "=="))
PYTHON
grep '^torch==' constraints.txt >> "$venv/oldest.txt"
"$venv/bin/pip" install --quiet -c "$venv/oldest.txt" -e ".[test]"
"$venv/bin/pip" install --quiet "ray[rllib]"  # it pins the oldest Gymnasium that we support
"$venv/bin/pytest" -n auto "$@"

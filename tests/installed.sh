#!/usr/bin/env bash
# Installs the committed state from a wheel and from a git URL, and uses each outside the checkout.
set -euo pipefail
repo=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT
cd "$scratch"
awk '/^```python/ {inside=1; next} /^```/ {inside=0} inside' "$repo/README.md" |
    sed 's/100_000/4_000/; s/"CEC-v0"))/"CEC-v0", episodes=3))/' > example.py

git clone --quiet "$repo" clone
python3 -m venv tools
tools/bin/pip install --quiet build twine
tools/bin/python -m build --outdir dist clone > /dev/null
tools/bin/twine check --strict dist/*
wheel=$(echo "$scratch"/dist/*.whl)
for source in "file://$wheel" "git+file://localhost$repo"; do
    rm -rf venv run
    python3 -m venv venv
    venv/bin/pip install --quiet "cec-gym @ $source"
    if [[ $source == git* ]]; then
        # Files in place of the cache folders keep even root from writing beside the code.
        find venv/lib/*/site-packages/cec_{gym,agents} -name __pycache__ -prune \
            -exec rm -r {} \; -exec touch {} \;
        export XDG_CACHE_HOME=$scratch/cache
    fi
    venv/bin/cec benchmark thompson --suite allocation --episodes 2 --out "suite-${source:0:3}"
    refusal=$(venv/bin/cec train 2>&1 || true)
    grep -F '[train]' <<< "$refusal"
    venv/bin/pip install --quiet -c "$repo/constraints.txt" "cec-gym[train] @ $source"
    venv/bin/python example.py
    venv/bin/cec train --steps 8000 --episodes 3 --out run
done
find cache -name '*.nbi' | grep -c .
echo "both installs work"

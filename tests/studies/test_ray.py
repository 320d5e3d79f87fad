"""Starting Ray."""

import os
import subprocess
import sys
from pathlib import Path


def test_ray_is_bound_to_loopback_before_a_users_agent_is_imported(tmp_path):
    Path(tmp_path, "mine.py").write_text(
        "import os\nprint(os.environ.get('RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER'), flush=True)\n"
        "os._exit(0)"
    )
    command = [
        sys.executable,
        "-m",
        "cec_agents",
        "benchmark",
        "mine:Agent",
        "--env",
        "CEC-v0",
        "--ray",
        "local",
    ]
    clean = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    assert subprocess.check_output(command, cwd=tmp_path, env=clean, text=True) == "0\n"

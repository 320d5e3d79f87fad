"""What this machine is called in a profile."""

import contextlib
import os
import platform
import re
import subprocess
from pathlib import Path

from cec_gym.errors import warn

from .onnx_models import CPU, CUDA, TENSORRT

_BOARD, _PROCESSOR = Path("/proc/device-tree/model"), Path("/proc/cpuinfo")


def hardware_name(provider: str, threads: int) -> str:
    """Name this machine as it runs the models. Another provider or number of threads is, to the
    simulation, other hardware."""
    name = machine_name()
    if provider != CPU:
        gpu = nvidia_gpu_name() if provider in (CUDA, TENSORRT) else None
        if gpu is None:
            warn(f"the accelerator's name is not known, so it goes by {name}; see --hardware")
        name = " ".join(filter(None, [name, gpu, provider.removesuffix("ExecutionProvider")]))
    return f"{name} {threads} threads" if threads > 1 else name


def machine_name() -> str:
    """Return the board's name where it has one, as different Jetsons report the same processor."""
    with contextlib.suppress(OSError):
        if board := _BOARD.read_text(errors="replace").strip("\0 \n"):
            return board
    with contextlib.suppress(OSError):
        described = _PROCESSOR.read_text(errors="replace")
        if found := re.search(r"(?m)^(?:model name|Model)\s*:\s*(.+)", described):
            return " ".join(found[1].split())
    return platform.processor() or platform.machine() or "this machine"


def nvidia_gpu_name() -> str | None:
    """Return the name of the first GPU that CUDA may use, if NVIDIA's driver tells it."""
    first = os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",")[0] or "0"
    query = ["nvidia-smi", "--query-gpu=name", "--format=csv,noheader", f"--id={first}"]
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        answer = subprocess.run(query, capture_output=True, text=True, timeout=20, check=True)
        return answer.stdout.strip() or None
    return None

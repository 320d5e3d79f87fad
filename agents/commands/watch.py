"""Write a GIF of one episode."""

import argparse
import io

import numpy as np

from cec_gym import InputError
from cec_gym.support import checks

from ..core.environments import horizon_of
from ..resolving import resolve
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "agent", nargs="?", help="as for `cec compare` (default: gs-oma, or omd-rt for routing)"
    )
    shared.add_task(parser)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--frames", type=int, default=60, metavar="N", help="about how many (default: 60)"
    )
    parser.add_argument(
        "--out", default="episode.gif", metavar="FILE.gif", help="default: episode.gif"
    )


def run(options: argparse.Namespace) -> None:
    from PIL import Image

    if not options.out.lower().endswith(".gif"):
        raise InputError(f"--out must end in .gif, got {options.out}")
    shared.check_writable(options.out)
    task = shared.task_from(options)
    agent, env = resolve(options.agent or task.methodology.reference).prepare(
        task, render_mode="rgb_array"
    )
    horizon = horizon_of(env)
    every = max(horizon // checks.integer("--frames", options.frames, 1, 2000), 1)
    observation, _ = env.reset(seed=options.seed)
    agent.reset(seed=options.seed)
    frames = [Image.fromarray(np.asarray(env.render()))]
    with shared.progress_bar() as on_progress:
        for step in range(1, horizon + 1):
            observation, _, terminated, truncated, _ = env.step(agent.act(observation))
            if step % every == 0 or terminated:
                frames.append(Image.fromarray(np.asarray(env.render())))
            if terminated or truncated:
                break
            if step % min(every, 1000) == 0:
                on_progress("steps", step, horizon)
    # One palette for all frames lets the GIF store only what changes.
    palette = frames[-1].quantize(128, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    buffer = io.BytesIO()
    first.save(
        buffer, "GIF", save_all=True, append_images=rest, duration=160, loop=0, optimize=True
    )
    shared.emit(options.out, buffer.getvalue())
    print(f"Wrote {len(frames)} frames to {options.out}")

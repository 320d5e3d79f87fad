"""Train a policy, save the run, and compare it with GS-OMA, OMAD and OMD-RT.

    python train.py [--algo ppo] [--steps N] [--seed S] [--out DIR]

This is `cec train`; `--help` lists every option. For a loop of your own to change, start from
examples/train_your_own.py.
"""

import sys

from cec_agents.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))

"""Compiles the simulations' kernels into the cache, two at a time."""

from concurrent.futures import ProcessPoolExecutor

import gymnasium as gym

# Those that share a kernel stand in one group, so that no two processes compile it.
GROUPS = [
    [
        ("CEC-v0", {"routing": "omd-rt"}),
        ("CECMobile-v0", {}),
        ("CECRouting-v0", {}),
        ("CECServing-v0", {"proxy": {"device": 0}}),
    ],
    [("CECServing-v0", {}), ("CECPlacement-v1", {}), ("CECOffloading-v0", {})],
]


def compile_group(group):
    for env_id, arguments in group:
        gym.make(f"cec_gym:{env_id}", **arguments).reset(seed=0)


if __name__ == "__main__":
    with ProcessPoolExecutor(len(GROUPS)) as pool:
        list(pool.map(compile_group, GROUPS))

"""The environment ids. Their dynamics and spaces are fixed: a change gets a new version."""

import gymnasium as gym

# The fluid ones, with their arguments.
ALLOCATION_IDS: dict[str, dict[str, object]] = {
    "CEC-v0": {},
    "CECDynamic-v0": {
        "events": [
            {"kind": "link_failure", "rate": 0.02, "duration": 50},
            {"kind": "device_failure", "rate": 0.005, "duration": 50},
            {"kind": "capacity_fluctuation", "sigma": 0.1, "every": 10, "memory": 100},
            {"kind": "utility_drift", "sigma": 0.25, "every": 10, "memory": 300},
            {"kind": "daily_cycle", "period": 300, "amplitude": 0.25},
            {"kind": "burst", "rate": 0.005, "factor": 1.5, "duration": 20},
        ]
    },
    "CECGeant-v0": {"topology": "geant", "models": "yolov5"},
    "CECLarge-v0": {"nodes": 250, "edge_probability": 4 / 249, "versions": 8, "total_rate": 600},
}
# Each id's folder, its class less the ending "Env", the steps of an episode and its own arguments.
IDS: dict[str, tuple[str, str, int, dict[str, object]]] = {
    **{name: ("allocation", "CEC", 300, own) for name, own in ALLOCATION_IDS.items()},
    # Under "exp" every idle link costs 1, so the utility would mostly count the neighbours.
    "CECMobile-v0": ("allocation", "CEC", 300, {"topology": "wireless", "cost": "expm1"}),
    "CECAssisted-v0": ("allocation", "CEC", 300, {"assisted": True}),
    "CECServing-v0": ("serving", "CECServing", 300, {}),
    # A scenario with no id gets the first that takes its arguments, so a new version goes last.
    "CECPlacement-v0": ("placement", "CECPlacement", 300, {}),
    "CECPlacement-v1": ("placement", "CECPlacement", 300, {"nearest_hosts": "auto"}),
    "CECOffloading-v0": ("offloading", "CECOffloading", 300, {}),
    "CECRouting-v0": ("routing", "CECRouting", 100, {}),
    "CECJoint-v0": ("joint", "CECJoint", 300, {}),
}


def register() -> None:
    for env_id, (folder, name, steps, defaults) in IDS.items():
        stem = f"cec_gym.envs.{folder}:{name}"
        gym.register(
            env_id,
            entry_point=f"{stem}Env",
            vector_entry_point=f"{stem}VectorEnv",
            max_episode_steps=steps,
            # Apart from the arguments, so that a scenario file can override them.
            kwargs={"defaults": defaults} if defaults else {},
        )

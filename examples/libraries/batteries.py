"""A wrapper in which each request drains a battery, and an empty one switches its device off."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

Info = dict[str, Any]


class Batteries(gym.Wrapper[ArrayLike, ArrayLike, ArrayLike, ArrayLike]):
    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[ArrayLike, Info]:
        self.charge = dict.fromkeys(range(25), 2000.0)
        return super().reset(seed=seed, options=options)

    def step(self, action: ArrayLike) -> tuple[ArrayLike, SupportsFloat, bool, bool, Info]:
        result, apply_event = super().step(action), self.get_wrapper_attr("apply_event")
        for link in self.get_wrapper_attr("links"):
            if link["from"] is not None and self.charge[device := int(link["from"])] > 0:
                self.charge[device] -= link["flow"]
                if self.charge[device] <= 0:
                    apply_event({"kind": "device_failure", "device": device})
        return result


env = Batteries(gym.make("cec_gym:CECMobile-v0"))
env.reset(seed=0)
print(sum(env.step(np.zeros(3))[4]["events"] for _ in range(300)), "devices went off")

"""CEC-v0 and the other allocation environments."""

from typing import ClassVar

from ...interface.env import SimulatedEnv
from ...interface.kind import TaskKind
from ...interface.vector import SimulatedVectorEnv
from .kind import AllocationKind


class CECEnv(SimulatedEnv):
    """Split a stream of inference requests among W model versions on an edge network.

    Every reset draws a hidden network and hidden utilities. The network routes whatever split
    the agent chooses, and the agent sees only a noisy measurement of the result.

    ## Action
    `Box(-1, 1, (W,), float32)`, projected on the simplex to give shares of the total rate.
    `[0.2, 0.3, 0.5]` means those shares, and zeros mean an even split. Values outside the box
    are clipped, with one warning. NaN or a wrong length raises and changes nothing.

    ## Observation
    `env.unwrapped.unpack(observation)` gives these fields by name.

    | Index | Field | Meaning |
    |---|---|---|
    | 0 to W − 1 | `shares` | the shares just applied |
    | W | `utility` | the noisy utility |
    | W + 1 | `next_rate` | the total rate of the next step |
    | the next W | `version_utilities` | with `feedback="per_version"`, each one's noisy utility |
    | the last | `cost` | with the same, the noisy cost |

    `reset` returns a measurement of the even split.

    ## Reward
    The noisy utility: Σ u_w(λ_w) − network cost + Gaussian noise.

    ## Info
    The truth, for evaluation only: `allocation` (rates), `utility`, `task_utility`, `cost`,
    `idle_cost`, `optimal_utility`, `optimal_allocation`, `regret`, `routing_rounds`, `max_load`,
    `duality_gap`, `events` and `unreachable`. With `gradient=True`, also `utility_gradient`: the
    derivative of `utility` by each version's rate, for training.

    ## End of an episode
    It never terminates. The registration truncates it after 300 steps.

    ## Assistance
    `assisted=True`, which is CECAssisted-v0, poses the same problem so that a stock agent can
    learn it. Its action is `Box(-1, 1, (W + 1,))`: W numbers move a split, and the last sizes a
    probe around it. Its observation has 8W + 3 running statistics of the noisy measurements, and
    its reward is −0.2 × ln(1 + regret / 0.3). docs/assisted.md specifies them.

    ## Arguments
    - Network: `topology`, `nodes`, `edge_probability`, `devices`, `capacity_range`,
      `request_bits`, `cost`, `compute_cost`, `cost_coefficient`, `profile`.
    - Task: `versions`, `total_rate`, `utility`, `models`, `noise`, `feedback`, `gradient`,
      `assisted`.
    - Routing: `routing`, `routing_rounds`, `routing_step`, `sgp_scaling`, `optimum`.
    - World: `instance`, `trace`, `events`, and `scenario`, a file of any of these.

    docs/allocation.md gives their defaults and forms.
    """

    kind_class: ClassVar[type[TaskKind]] = AllocationKind


class CECVectorEnv(SimulatedVectorEnv):
    kind_class: ClassVar[type[TaskKind]] = AllocationKind

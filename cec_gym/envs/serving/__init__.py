"""CECServing-v0: the same system, request by request."""

from ..allocation import CECEnv, CECVectorEnv
from .kind import ServingKind


class CECServingEnv(CECEnv):
    """Split inference requests among W model versions, to serve the most accuracy in time.

    Requests arrive as a Poisson process, draw a version from the shares, and travel hop by hop to
    a host. Every link and host is a first-come-first-served queue with a finite buffer. A request
    is settled when it finishes on time, is dropped, or passes its deadline. It earns its model's
    accuracy in the first case, and otherwise nothing. A late request goes on using the queues.

    ## Action
    As in CEC-v0: `Box(-1, 1, (W,), float32)`, projected on the simplex to give shares.

    ## Observation
    | Index | Field | Meaning |
    |---|---|---|
    | 0 to W − 1 | `shares` | the shares just applied |
    | W | `utility` | the utility |
    | W + 1 | `next_rate` | the total rate of the next step |
    | the next W | `busy` | each version's busy fraction: its hosts' mean, weighted by capacity |
    | the next W | `missed` | the fraction of its settled requests that were missed |
    | the next W | `backlog` | its requests that are still in the network, late ones too |
    | the last W | `throughput` | its requests completed per second, late ones too |

    `feedback="total"` leaves out the last four. `reset` returns a trial step of the even split,
    after which the queues are emptied.

    ## Reward
    The utility: the mean earning of the requests settled in the step, or 0 if there are none.

    ## Info
    Since reset, `arrived` = `on_time` + `late` + `dropped` + `in_flight`. These requests have
    `earned` a sum of accuracies, and no policy can earn more than `earnable` on average. An
    episode's score is the gap between the two, for each request that arrived.

    `regret` is one step's gap to `optimal_utility`, the most accuracy per request that the
    capacities allow, with `optimal_allocation`. Chance can make one step's gap negative.

    For the step: `accuracy` of those on time, the `missed` fraction, and `latency_mean_ms`,
    `latency_median_ms` and `latency_p99_ms` of all that were completed. As in CEC-v0: `allocation`,
    `utility`, `routing_rounds`, `max_load`, `events` and `unreachable`.

    ## End of an episode
    It never terminates. The registration truncates it after 300 steps.

    ## Arguments
    CEC-v0's for the network, the routing and the world, and: `profile`, `load`, `link_mbps`,
    `link_delay_ms`, `deadline_ms`, `step_seconds`, `buffer`, `service`, `jitter`,
    `discard_expired`, `record_requests`, `arrivals`, `splitting`, `channels`, `channel_access`,
    `shares`, `proxy`.
    docs/serving.md gives their defaults.
    """

    kind_class = ServingKind


class CECServingVectorEnv(CECVectorEnv):
    kind_class = ServingKind

"""CECPlacement-v1: which model each device should hold, as the load moves."""

from ..allocation import CECEnv, CECVectorEnv
from .kind import PlacementKind


class CECPlacementEnv(CECEnv):
    """Choose the version that each device holds, to serve the most accuracy in time.

    The requests, queues and deadlines are those of CECServing-v0, and start at sites that have
    their own rates. A dispatcher sends each request to the most accurate host near its site that
    should finish it in time, or drops it at once. A device that changes its version first finishes
    what was sent to it, and then serves nothing while it loads. It still relays.

    ## Action
    `MultiDiscrete([W] * devices)`: the version that each device should hold. A relay ignores its
    entry, and so does a device that cannot run that version.

    ## Observation
    A row for each device, and then the fleet's totals. `env.unwrapped.unpack(observation)` names
    the fields, and docs/placement.md describes them. It holds no future rate.

    ## Reward
    The accuracy earned in the step, over the requests that a step has at the instance's mean rate.

    ## Info
    That of CECServing-v0. The bound lets each device divide its time among versions at no cost.
    `allocation` is the rate that each version completed. `placement` is each device's version, with
    −1 at a relay, and `changes` counts its changes since the reset.

    ## End of an episode
    It never terminates. The registration truncates it after 300 steps.

    ## Arguments
    Those of CECServing-v0, except the router's and the feedback's, and `loading_s` and
    `nearest_hosts`.

    ## Versions
    They differ only in the default of `nearest_hosts`. In v0 a site may use every host. In v1 it
    uses the 32 nearest, unless the network or its devices are your own.
    """

    kind_class = PlacementKind


class CECPlacementVectorEnv(CECVectorEnv):
    kind_class = PlacementKind

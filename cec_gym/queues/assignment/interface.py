"""What the simulation asks of an assignment."""

from typing import Generic, NamedTuple, Protocol, Self, TypeVar

from ...model.network import Network
from ...simulation.record import VersionRecord
from ...simulation.world import World
from ...support.arrays import Floats, Floats32
from ...support.jit import by_type
from ..state import QueueRecord, Queues, Request


class Assignment(Protocol):
    def after_change(self, world: World, queues: Queues, has_new_links: bool) -> Self:
        """Return the assignment for a network whose capacities, or whole links, have changed."""


Own = TypeVar("Own", bound=Assignment, covariant=True)


class Instance(NamedTuple, Generic[Own]):
    """All the arrays that a step reads and writes."""

    world: World
    queues: Queues
    assignment: Own
    monitor: object  # the task's named tuple for `observe`
    action: Floats
    observation: Floats32
    by_version: VersionRecord
    by_action: Floats  # a figure for `info` about each device or site that the action has


AnyInstance = Instance[Assignment]


class Assigned(NamedTuple):
    version: int
    host: int  # `NONE` if it is refused, or is yet to find a host
    place: int  # the host's among those of its site. A change of the network may move it
    route: int  # which of the site's routes to that host it takes; 0 is the quickest


@by_type
def begin_step(own: Assignment, instance: AnyInstance, record: QueueRecord, at_reset: int) -> int:
    """Take in the agent's action, before the step's first request. Return a solver's status."""
    raise NotImplementedError


@by_type
def assigns_at(own: Assignment, request: Request, node: int) -> bool:
    """Return whether a request that is on its way is to be assigned again at that device."""
    return False


@by_type
def assign(own: Assignment, instance: AnyInstance, request: Request) -> Assigned:
    """Return where a request is to be served. It has just arrived, or is where `assigns_at`."""
    raise NotImplementedError


@by_type
def next_link(own: Assignment, instance: AnyInstance, request: Request, node: int) -> int:
    """Return the link by which a request leaves that node, or `NONE` to drop it."""
    raise NotImplementedError


@by_type
def note_sent(own: Assignment, network: Network, queues: Queues, link: int) -> None:
    """Learn that a request has been offered to a link, which may be `NONE`."""

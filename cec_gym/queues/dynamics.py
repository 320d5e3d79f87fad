"""One step of one instance with queues, compiled. All tasks share it."""

from ..routing.optimal import SOLVED, STALLED
from ..simulation.record import SKIPPED
from ..simulation.world import BLOCK, Phase, count_step
from ..support.arrays import Records
from ..support.jit import Packed, by_type, inlined_kernel, instance_at
from ..support.limits import MAX_REQUESTS_PER_STEP
from .assignment.interface import AnyInstance, assign, assigns_at, begin_step, next_link, note_sent
from .meters import close_step, score, start_counting
from .requests import STEP_OVER, in_hand, next_request, open_step, send
from .state import QueueRecord

BUFFERS_FULL, TOO_MANY_REQUESTS = STALLED + 1, STALLED + 2  # beside the solver's statuses


@by_type
def observe(monitor: object, instance: AnyInstance, record: QueueRecord, at_reset: int) -> None:
    """Write the observation of a step that has been scored and counted. Each task implements it."""
    raise NotImplementedError


def advance_range(
    packed: Packed, layout: type, records: Records[QueueRecord], first: int, stop: int, phases: int
) -> int:
    """Step the instances in a range that are not skipped, and return how many had to stop.

    One that stopped has its `status` set, and goes on where it was when it is stepped again.
    Each task compiles this for itself, with `kernel_for`.
    """
    failures = 0
    for index in range(first, stop):
        record = records[index]
        if record.status != SKIPPED:
            instance: AnyInstance = instance_at(packed, layout, index)
            record.status = _step(instance, record, phases & Phase.AT_RESET)
            failures += record.status != SOLVED
    return failures


@inlined_kernel
def _step(instance: AnyInstance, record: QueueRecord, at_reset: int) -> int:
    world, queues = instance.world, instance.queues
    network, seconds = world.network, queues.service.step_seconds
    rate, end = world.schedule.rate[record.step % BLOCK], (record.step + 1) * seconds
    if rate * seconds > MAX_REQUESTS_PER_STEP:
        return TOO_MANY_REQUESTS
    if not record.under_way:
        status = begin_step(instance.assignment, instance, record, at_reset)
        if status != SOLVED:
            return status
        open_step(network, queues, record, rate, at_reset)
    if not _run_until(end, instance, record, rate):
        return BUFFERS_FULL
    close_step(end, network, queues, record)
    score(network, queues, rate, record, instance.by_version)
    record.next_rate = count_step(world.schedule, record, at_reset)
    observe(instance.monitor, instance, record, at_reset)
    start_counting(queues, record, at_reset)
    return SOLVED


@inlined_kernel
def _run_until(end: float, instance: AnyInstance, record: QueueRecord, rate: float) -> bool:
    """Simulate up to `end`. Return False if it needs larger buffers, and can then go on."""
    network, queues, own = instance.world.network, instance.queues, instance.assignment
    while True:
        node = next_request(end, network, queues, record, rate)
        if node < 0:
            return node == STEP_OVER
        request = in_hand(queues)
        if node == network.source or assigns_at(own, request, node):
            assigned = assign(own, instance, request)
            request.version, request.host, request.place, request.route = assigned
        link = next_link(own, instance, request, node)
        if node == network.source and link >= 0:
            request.entry = link - int(network.first_out[node])
        send(link, end, network, queues, record)
        note_sent(own, network, queues, link)

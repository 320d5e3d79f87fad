"""The event list: a binary heap that says which request is due next.

It holds only times and slots, which are much quicker to move than whole requests.
Place 0 names the slot of the request in hand, the heap starts at place 1, and the places after
the heap name the free slots.
"""

import numpy as np

from ..support.arrays import Records, new_records
from ..support.jit import inlined_kernel

_ONE = np.uint64(1)  # unsigned places spare the test for a negative index


class Entry:
    due: float
    slot: int  # in `Queues.requests`


def new_agenda(room: int) -> Records[Entry]:
    agenda = new_records(Entry, room)
    agenda["slot"] = np.arange(room)
    return agenda


def doubled(agenda: Records[Entry]) -> Records[Entry]:
    larger = new_agenda(2 * len(agenda))
    larger[: len(agenda)] = agenda
    return larger


@inlined_kernel
def push(agenda: Records[Entry], size: int, due: float) -> None:
    """Add the slot in hand to a heap that has `size` entries, and take a free one in hand."""
    place, slot = np.uint64(size + 1), agenda[0].slot
    agenda[0].slot = agenda[place].slot
    while place > _ONE and agenda[place >> _ONE].due > due:
        agenda[place] = agenda[place >> _ONE]
        place >>= _ONE
    agenda[place].due, agenda[place].slot = due, slot


@inlined_kernel
def pop(agenda: Records[Entry], size: int) -> None:
    """Free the slot in hand, and take in hand the earliest of `size` entries."""
    place, child, last = _ONE, _ONE + _ONE, np.uint64(size)
    free, agenda[0].slot = agenda[0].slot, agenda[1].slot
    due, slot = agenda[last].due, agenda[last].slot
    while child < last:
        child += np.uint64(agenda[child + _ONE].due < agenda[child].due)
        if agenda[child].due >= due:
            break
        agenda[place] = agenda[child]
        place, child = child, child + child
    agenda[place].due, agenda[place].slot = due, slot
    agenda[last].slot = free

import heapq

import numpy as np
import pytest

from cec_gym.queues import agenda

# Inner kernels can only be called by kernels, so this runs their Python.
push, pop = (getattr(kernel, "py_func", kernel) for kernel in (agenda.push, agenda.pop))


@pytest.mark.parametrize("seed", range(3))
def test_it_gives_slots_back_in_heapqs_order_and_never_lends_one_twice(seed):
    rng, entries, expected = np.random.default_rng(seed), agenda.new_agenda(4), []
    for _ in range(600):
        if expected and rng.random() < 0.45:
            pop(entries, len(expected))
            assert entries[0].slot == heapq.heappop(expected)[1]
        else:
            if len(expected) + 2 > len(entries):
                entries = agenda.doubled(entries)
            due, slot = rng.random(), int(entries[0].slot)
            push(entries, len(expected), due)
            heapq.heappush(expected, (due, slot))
        assert sorted(entries["slot"]) == list(range(len(entries)))
    assert len(entries) > 16

import copy
import pickle

import pytest

from cec_gym.support.arrays import new_records


class Sample:
    count: int
    level: float


@pytest.mark.parametrize(
    "made", [lambda x: x, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_records_attributes_are_its_arrays_fields(made):
    records = made(new_records(Sample, 2))
    records[1].count += 3
    records["level"] = 0.5
    assert records["count"].tolist() == [0, 3]
    assert records[0].level == 0.5
    assert not hasattr(records[0], "other")
    with pytest.raises(ValueError, match="other"):
        records[0].other = 1

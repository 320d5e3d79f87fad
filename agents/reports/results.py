"""What the reports are made from."""

from typing import Protocol

from ..evaluation.outcomes import Outcome
from ..evaluation.statistics import Row
from ..tasks.methodology import Methodology


class Results(Protocol):
    """Agents on one task, as a comparison holds them."""

    title: str
    reference: str | None  # the agent that ratios are to
    rows: list[Row]  # the statistics of each agent
    _outcomes: dict[str, Outcome]  # by agent
    _methodology: Methodology

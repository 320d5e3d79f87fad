"""What a planner is asked, and what it answers."""

from collections.abc import Callable
from typing import NamedTuple

from ..simulation.episode import AnyEpisode
from ..support.arrays import Floats

# It is told what is counted, how many are done, and of how many if that is known.
OnProgress = Callable[[str, int, int | None], None]


class Question(NamedTuple):
    seed: int  # draws what the settings leave open
    horizon: int  # the steps of an episode
    on_progress: OnProgress
    # The rest is for a plan with a proxy.
    headroom: float = 1.0  # it is to hold at this multiple of the load too
    survive: bool = False  # and when any one host fails
    shows_failures: bool = False  # even if it need not survive them


class Plan(NamedTuple):
    figures: dict[str, object]
    flows: Floats  # requests a second, by [version, link]
    episode: AnyEpisode  # that has followed it

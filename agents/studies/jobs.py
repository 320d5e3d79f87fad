"""A job, which is anything with `run()`, and what becomes of it wherever it runs."""

import warnings
from typing import NamedTuple, Protocol, TypeVar

from cec_gym import CECWarning

Key = TypeVar("Key")
Result = TypeVar("Result", covariant=True)


class Job(Protocol[Result]):
    def run(self) -> Result: ...


class Failure(NamedTuple):
    reason: str


Attempt = tuple[Result | Failure, set[str]]


def attempt(job: Job[Result]) -> Attempt[Result]:
    """Return the job's result or Failure, and our warnings, for the main process to give."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CECWarning)
        try:
            result: Result | Failure = job.run()
        except (Exception, SystemExit) as error:
            result = Failure(f"{type(error).__name__}: {error}")
    return result, {str(warning.message) for warning in caught if warning.category is CECWarning}

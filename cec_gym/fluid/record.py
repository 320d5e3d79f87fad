"""What the fluid simulation records of a step."""

from ..simulation.record import StepRecord


class FluidRecord(StepRecord):
    task_utility: float
    cost: float
    idle_cost: float
    duality_gap: float
    optimal_cost: float  # this and the next: where the agent is the router
    trapped: int
    optimum_rate: float  # the total rate for which the optimum was solved
    optimum_gap: float

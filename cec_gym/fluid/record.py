"""What the fluid simulation records of a step."""

from ..simulation.record import StepRecord


class FluidRecord(StepRecord):
    task_utility: float
    cost: float
    idle_cost: float
    duality_gap: float
    has_optimum: int  # it has been solved since the world last changed, for this total rate:
    optimum_rate: float
    optimum_gap: float

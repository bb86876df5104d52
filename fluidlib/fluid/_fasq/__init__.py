"""Liu and Whitt's own algorithm, regime by regime. Start reading at `algorithm`."""

from .algorithm import solve_fasq

__all__ = ["solve_fasq"]

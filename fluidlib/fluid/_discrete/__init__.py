"""Whitt's fluid model in discrete time. Start reading at `recursion`."""

from .recursion import solve_discrete

__all__ = ["solve_discrete"]

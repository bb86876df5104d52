"""Simulation. It shares no code with the formulas, so that each is a check on the other."""

"""Formulas for the steady state: the fluid limit, and the exact M/M/s+GI solution."""

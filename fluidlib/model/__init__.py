"""Descriptions of systems. Everything here checks its input and solves nothing."""

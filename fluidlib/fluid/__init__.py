"""The fluid model through time: the cohort engine, and the papers' own algorithms."""

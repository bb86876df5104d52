"""Settings for every test, the doctests included."""

import os

from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("TQDM_DISABLE", "1")

# The same examples on every run. `--hypothesis-profile=explore` looks for new ones.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60)
settings.register_profile("explore", derandomize=False, deadline=None, max_examples=1500)
settings.load_profile("seeded")

import numpy as np
import pytest

from fluidlib.simulation._tallies import Census


@pytest.mark.parametrize("shape", [1, 0.001], ids=["even arrivals", "bunched arrivals"])
@pytest.mark.parametrize("stay", [0, 0.5, 40, 3000])
def test_the_census_in_batches_equals_one_sorted_list_of_events(shape, stay):
    rng = np.random.default_rng(1)
    gaps, stays = rng.gamma(shape, 1 / shape, (4, 500)), rng.exponential(stay, (4, 500))
    census = Census()
    for batch, durations in zip(gaps.cumsum(axis=1), stays, strict=True):
        census.add(batch, batch + durations)

    arrivals = gaps.cumsum()
    events = np.concatenate([arrivals, arrivals + stays.ravel()])
    order = np.argsort(events, kind="stable")
    present = np.cumsum(np.where(order < arrivals.size, 1, -1))
    spans = np.diff(np.minimum(events[order], arrivals[-1]), prepend=0)
    expected = np.bincount(np.append(0, present[:-1]), spans, minlength=2001)
    found = census.collect()
    assert np.pad(found, (0, 2001 - len(found))) == pytest.approx(expected, abs=1e-8)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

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


CUSTOMER = st.tuples(st.integers(0, 2), st.integers(0, 6))  # the gap before them, and their stay


@given(st.lists(st.lists(CUSTOMER, min_size=1, max_size=12), min_size=1, max_size=4))
def test_the_census_of_tied_events_equals_a_count_of_heads(batches):
    census = Census()
    for batch in batches:
        gaps, stays = np.array(batch, dtype=float).T
        census.add(gaps.cumsum(), gaps.cumsum() + stays)
    gaps, stays = np.concatenate(batches).T
    came = gaps.cumsum()
    heads = [((came <= now) & (now < came + stays)).sum() for now in range(came[-1])]
    assert census.collect().tolist() == np.bincount(np.array(heads, dtype=int)).tolist()

"""The fast variates, against NumPy's own."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fluidlib.model._variates import exponentials, normals

each_kind = pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (exponentials, np.random.Generator.standard_exponential),
        (normals, np.random.Generator.standard_normal),
    ],
    ids=["exponential", "normal"],
)


@each_kind
def test_millions_of_variates_are_numpys_even_in_the_tails(ours, theirs):
    drawn, expected = (draw(np.random.default_rng(1), 3_000_000) for draw in (ours, theirs))
    # A few in the tails go through a logarithm, whose last bit depends on the compiler.
    np.testing.assert_allclose(drawn, expected, rtol=1e-15)
    assert (np.abs(expected) > (7.7 if ours is exponentials else 3.66)).sum() > 500


@each_kind
@given(seed=st.integers(0, 2**128), sizes=st.lists(st.integers(0, 10_000), min_size=1, max_size=4))
def test_the_generator_goes_on_as_if_numpy_had_drawn_them(ours, theirs, seed, sizes):
    first, second = np.random.default_rng(seed), np.random.default_rng(seed)
    for size in sizes:
        # This uses half a word, and the generator keeps the other half for later.
        assert first.random(dtype=np.float32) == second.random(dtype=np.float32)
        np.testing.assert_allclose(ours(first, size), theirs(second, size), rtol=1e-15)
        assert first.bit_generator.state == second.bit_generator.state


@each_kind
@pytest.mark.parametrize("kind", [np.random.PCG64DXSM, np.random.MT19937, np.random.Philox])
def test_another_kind_of_generator_is_left_to_numpy(ours, theirs, kind):
    drawn, expected = (draw(np.random.Generator(kind(1)), 10_000) for draw in (ours, theirs))
    assert (drawn == expected).all()

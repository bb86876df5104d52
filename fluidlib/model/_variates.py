"""The exponential and normal variates that NumPy would give, in less time.

Drawing them is the largest cost of a simulation. NumPy calls its generator through a pointer for
each one, and branches on each normal's sign. Here the same generator (PCG64: O'Neill, 2014) and the
same method (the ziggurat: Marsaglia and Tsang, 2000) run in one loop, on Numba's copy of NumPy's
tables. The ziggurat covers the density with 256 layers of equal area. One word of bits picks a
layer and a place along it, and nearly always that place is under the layer above, and so is kept.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.np.random import _constants as tables
from numpy.typing import NDArray

from .._compile import inner, tiny
from ._checks import Floats

_FEW = 4096  # for fewer, fetching the generator's state costs more than it saves
_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645

_Words = NDArray[np.uint64]
_State = tuple[int, int, int, int]  # the high and low words of the state, then of its increment


def exponentials(rng: np.random.Generator, size: int) -> Floats:
    """The same as ``rng.standard_exponential(size)``, in its values and its effect on ``rng``."""
    if not _pays(rng, size):
        return rng.standard_exponential(size)
    return _filled(_fill_exponential, rng, size)


def normals(rng: np.random.Generator, size: int) -> Floats:
    """The same as ``rng.standard_normal(size)``."""
    if not _pays(rng, size):
        return rng.standard_normal(size)
    return _filled(_fill_normal, rng, size)


def _pays(rng: np.random.Generator, size: int) -> bool:
    return size >= _FEW and type(rng.bit_generator) is np.random.PCG64


def _filled(fill: Callable[[_Words, Floats], None], rng: np.random.Generator, size: int) -> Floats:
    source, values = rng.bit_generator, np.empty(size)
    with source.lock:
        saved = source.state
        numbers = saved["state"]
        words = np.array(divmod(numbers["state"], 2**64) + divmod(numbers["inc"], 2**64), np.uint64)
        fill(words, values)
        numbers["state"] = int(words[0]) << 64 | int(words[1])
        source.state = saved
    return values


@inner
def _fill_exponential(words: _Words, values: Floats) -> None:
    state, done = (words[0], words[1], words[2], words[3]), 0
    while done < len(values):
        state, bits = _next_bits(state)
        layer, place = bits >> 3 & 255, bits >> 11 & 2**53 - 1
        x = place * tables.we_double[layer]
        if place >= np.int64(tables.ke_double[layer]):
            state, chance = _next_uniform(state)
            if layer == 0:  # the tail, which is exponential too
                x = tables.ziggurat_exp_r - math.log1p(-chance)
            elif _height(tables.fe_double, layer, chance) >= math.exp(-x):
                continue
        values[np.uintp(done)] = x
        done += 1
    words[0], words[1] = state[:2]


@inner
def _fill_normal(words: _Words, values: Floats) -> None:
    state, done = (words[0], words[1], words[2], words[3]), 0
    while done < len(values):
        state, bits = _next_bits(state)
        layer, sign, place = bits & 255, 1 - (bits >> 7 & 2), bits >> 9 & 2**52 - 1
        x = sign * place * tables.wi_double[layer]
        if place >= np.int64(tables.ki_double[layer]):
            if layer == 0:
                state, x = _normal_tail(state)
                x *= 1 - (place >> 7 & 2)
            else:
                state, chance = _next_uniform(state)
                if _height(tables.fi_double, layer, chance) >= math.exp(-0.5 * x * x):
                    continue
        values[np.uintp(done)] = x
        done += 1
    words[0], words[1] = state[:2]


@tiny
def _height(densities: Floats, layer: int, share: float) -> float:
    return densities[layer] + share * (densities[layer - 1] - densities[layer])


@tiny
def _normal_tail(state: _State) -> tuple[_State, float]:
    """A normal beyond the widest layer, by rejection from an exponential (Marsaglia, 1964)."""
    beyond, allowed = 1.0, 0.0
    while beyond * beyond >= allowed:
        state, first = _next_uniform(state)
        state, second = _next_uniform(state)
        beyond, allowed = -math.log1p(-first) * tables.ziggurat_nor_inv_r, -2 * math.log1p(-second)
    return state, tables.ziggurat_nor_r + beyond


@tiny
def _next_uniform(state: _State) -> tuple[_State, float]:
    state, bits = _next_bits(state)
    return state, (bits >> 11 & 2**53 - 1) / 2.0**53


@extending.intrinsic  # type: ignore[untyped-decorator]
def _next_bits(_: Any, state: Any) -> Any:
    """Step a congruential generator of 128 bits, a width that Numba lacks, and fold it to 64."""

    def write(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        wide, word = ir.IntType(128), ir.IntType(64)
        parts = [code.zext(code.extract_value(arguments[0], k), wide) for k in range(4)]
        old, increment = (code.or_(code.shl(parts[k], wide(64)), parts[k + 1]) for k in (0, 2))
        new = code.add(code.mul(old, wide(_MULTIPLIER)), increment)
        high, low = code.trunc(code.lshr(new, wide(64)), word), code.trunc(new, word)
        folded, turn = code.xor(high, low), code.lshr(high, word(58))
        back = code.and_(code.neg(turn), word(63))
        bits = code.or_(code.lshr(folded, turn), code.shl(folded, back))
        stepped = code.insert_value(code.insert_value(arguments[0], high, 0), low, 1)
        return context.make_tuple(code, signature.return_type, [stepped, bits])

    return types.Tuple([state, types.int64])(state), write

"""One queue's tables, held so that a kernel can find them from the queue's place.

A Numba list would count the references to every table each time that it gave them out, which costs
more than a step of the march. So kernels get only the address and the length of each.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype, types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from ....model._checks import Floats
from ..line import COHORTS, CURVE, Records
from ..march import GRID
from ..pool import ATOMS, PATH, PIECES


class Tables(NamedTuple):
    inputs: Records
    # The next two have a value for each row of the inputs, or just one if they never change.
    scales: Floats  # of patience
    taken: Floats  # the servers that the initial content takes
    cohorts: Records
    patience: Records
    curve: Records  # with the next two, the distribution of service
    pieces: Records
    atoms: Records
    path: Records
    lookups: Any  # for `in_service`


_FLOAT, _INDEX = np.dtype(float), np.dtype(np.intp)
_KINDS = GRID, _FLOAT, _FLOAT, COHORTS, CURVE, CURVE, PIECES, ATOMS, PATH, _INDEX


class Shelf:
    """Kernels are given ``addresses``, which hold good for as long as the shelf lives."""

    def __init__(self, size: int) -> None:
        self.addresses = np.zeros((size, len(_KINDS), 2), np.intp)
        self._alive: dict[int, Tables] = {}

    def put(self, place: int, tables: Tables) -> None:
        assert tuple(table.dtype for table in tables) == _KINDS
        assert all(table.flags.c_contiguous for table in tables)
        self._alive[place] = tables
        self.addresses[place] = [(table.ctypes.data, len(table)) for table in tables]


@intrinsic  # type: ignore[untyped-decorator]
def tables_at(_: Any, addresses: Any, place: Any) -> Any:
    """In a kernel, the `Tables` that were put in this place."""
    arrays = [types.Array(from_dtype(kind), 1, "C") for kind in _KINDS]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = partial(context.get_constant, types.intp)
        words = context.make_array(addresses)(context, builder, arguments[0]).data
        words = builder.gep(words, [builder.mul(arguments[1], number(2 * len(arrays)))])
        tables = []
        for i, (array, kind) in enumerate(zip(arrays, _KINDS, strict=True)):
            address = builder.load(builder.gep(words, [number(2 * i)]))
            length = builder.load(builder.gep(words, [number(2 * i + 1)]))
            table, width = context.make_array(array)(context, builder), number(kind.itemsize)
            data = builder.inttoptr(address, table.data.type)
            populate_array(table, data, [length], [width], width, meminfo=None)
            tables.append(table._getvalue())
        return context.make_tuple(builder, signature.return_type, tables)

    return types.NamedTuple(arrays, Tables)(addresses, types.intp), generate

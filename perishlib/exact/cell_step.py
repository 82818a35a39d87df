"""The batch chain's innermost operations: one integration step for one cell, and sums of flows.

`perishlib.exact.sweep` has the equations. Numba does not turn loops as short as these into vector
instructions, so they are written as LLVM code on vectors with one lane for each node. Only compiled
code can call them.
"""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from perishlib.exact.quadrature import NODES

_VECTOR = ir.VectorType(ir.DoubleType(), NODES)
_INDEX = ir.IntType(32)
# A long sum is split into this many partial sums, so that the processor can overlap the additions.
_RUNNING_SUMS = 4


class _VectorCode:
    """Writes the LLVM instructions for arithmetic on vectors of `NODES` floats."""

    def __init__(self, context: Any, builder: Any) -> None:
        self._context = context
        self._builder = builder

    def address(self, array_type: Any, array: Any) -> Any:
        """Where a contiguous array starts. Its last axis must have `NODES` entries."""
        data = self._context.make_array(array_type)(self._context, self._builder, array).data
        return self._builder.bitcast(data, _VECTOR.as_pointer())

    def load(self, address: Any, row: int = 0) -> Any:
        return self._builder.load(self._builder.gep(address, [_INDEX(row)]), align=8)

    def store(self, address: Any, vector: Any) -> None:
        self._builder.store(vector, address, align=8)

    def add(self, first: Any, second: Any) -> Any:
        # The flag lets a product and the sum that follows it become one instruction.
        return self._builder.fadd(first, second, flags=["contract"])

    def _pick(self, vector: Any, lanes: list[int]) -> Any:
        """``vector[lanes]``."""
        return self._builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, NODES)(lanes))

    def times_matrix(self, vector: Any, last: Any, matrix: Any) -> Any:
        """``np.append(vector, last) @ matrix``, for the matrix at this address."""
        factors = [self._pick(vector, [lane] * NODES) for lane in range(NODES)]
        last_in_lane_0 = self._builder.insert_element(vector, last, _INDEX(0))
        factors.append(self._pick(last_in_lane_0, [0] * NODES))
        terms = [
            self._builder.fmul(factor, self.load(matrix, row), flags=["contract"])
            for row, factor in enumerate(factors)
        ]
        sums = (reduce(self.add, terms[first::_RUNNING_SUMS]) for first in range(_RUNNING_SUMS))
        return reduce(self.add, sums)

    def total(self, vector: Any) -> Any:
        """``vector.sum()``, by adding one half to the other until one lane holds it all."""
        half = NODES // 2
        while half:
            partners = [lane ^ half for lane in range(NODES)]
            vector = self.add(vector, self._pick(vector, partners))
            half //= 2
        return self._builder.extract_element(vector, _INDEX(0))


def _advance_cell(
    _typing_context: Any,
    y: Any,
    item_is_good: Any,
    response: Any,
    inflow: Any,
    customers: Any,
    examined: Any,
) -> Any:
    """Take cell n, whose probability is ``y``, through one step, and return its new probability.

    Each flow is an array of probability masses, one for each node, and is changed in place.
    ``customers`` comes in as cₙ₊₁, the customers who examine an item of cell n + 1, and goes out as
    cₙ. ``inflow`` holds the customers who come from older batches. In NumPy::

        buyers = item_is_good * customers              # ρ cₙ₊₁: they leave n items behind.
        newcomers = np.append(buyers, y) @ response    # λ yₙ: they arrive to find n items.
        gain = buyers - newcomers                      # yₙ′
        examined += customers
        customers += inflow - gain
        inflow[:] = 0
        return y + gain.sum()
    """

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """The NumPy code above, line by line."""
        code = _VectorCode(context, builder)
        y, *arrays = arguments
        addresses = map(code.address, signature.args[1:], arrays)
        item_is_good, response, inflow, customers, examined = addresses

        from_above = code.load(customers)
        buyers = builder.fmul(code.load(item_is_good), from_above)
        newcomers = code.times_matrix(buyers, y, response)
        gain = builder.fsub(buyers, newcomers)
        code.store(examined, code.add(code.load(examined), from_above))
        code.store(customers, builder.fsub(code.add(from_above, code.load(inflow)), gain))
        code.store(inflow, _VECTOR(None))
        return code.add(y, code.total(gain))

    return types.float64(y, item_is_good, response, inflow, customers, examined), write


def _add_flow(_typing_context: Any, target: Any, source: Any) -> Any:
    """``target += source``."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        code = _VectorCode(context, builder)
        target, source = map(code.address, signature.args, arguments)
        code.store(target, code.add(code.load(target), code.load(source)))

    return types.void(target, source), write


def _copy_flow(_typing_context: Any, target: Any, source: Any) -> Any:
    """``target[:] = source``."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        code = _VectorCode(context, builder)
        target, source = map(code.address, signature.args, arguments)
        code.store(target, code.load(source))

    return types.void(target, source), write


# Numba calls each function above with the types of the arguments, and gets back the signature and
# the function ``write``, which emits the instructions. Callers leave out the first argument.
advance_cell: Any = intrinsic(_advance_cell)
add_flow: Any = intrinsic(_add_flow)
copy_flow: Any = intrinsic(_copy_flow)

"""Find the first value that reaches a bound, with the processor's vector instructions."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from perishlib._support.arrays import Floats
from perishlib.simulation.kernels import inlined

#: Values compared at once. An array that is scanned must end with this many infinities.
LANES = 32


@inlined
def count_below(values: Floats, start: int, bound: float, enough: int) -> int:
    """How many values in a row, from ``values[start]`` on, are below ``bound``.

    The count stops once it reaches ``enough``, which it may overshoot.
    """
    count = 0
    while True:
        more: int = _lanes_below(values, start + count, bound)  # type: ignore[call-arg]
        count += more
        if (more < LANES) | (count >= enough):  # One branch, where ``or`` would be two.
            return count


@intrinsic
def _lanes_below(_context: Any, array: Any, start: Any, bound: Any) -> Any:
    """How many of the `LANES` values from ``start`` on come before one that reaches ``bound``.

    In Python it would be::

        for lane in range(LANES):
            if not array[start + lane] < bound:
                return lane
        return LANES

    LLVM does not vectorise a loop with an early exit, so this spells out the vector comparison in
    LLVM's own language. It is lowered to whatever instructions the processor has.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, start, bound = arguments
        doubles = ir.VectorType(ir.DoubleType(), LANES)

        # Load array[start : start + LANES].
        data = context.make_array(signature.args[0])(context, builder, array).data
        address = builder.bitcast(builder.gep(data, [start]), doubles.as_pointer())
        values = builder.load(address, align=8)

        # Put the bound in lane 0, and copy it from there to every lane.
        bounds = builder.insert_element(doubles(None), bound, ir.IntType(32)(0))
        all_from_lane_0 = ir.VectorType(ir.IntType(32), LANES)(None)
        bounds = builder.shuffle_vector(bounds, bounds, all_from_lane_0)

        # Each lane's comparison gives a bit. The answer is the number of zeros below the lowest 1.
        reached = builder.fcmp_unordered(">=", values, bounds)
        bits = builder.bitcast(reached, ir.IntType(LANES))
        trailing_zeros = builder.cttz(bits, ir.IntType(1)(0))
        return builder.zext(trailing_zeros, ir.IntType(64))

    return types.int64(array, types.int64, types.float64), generate

"""The compiled loops of the decision process.

An array over the states is a ragged table, as `CappedStates` describes: the entry for a shelf and a
pipeline is at ``row_starts[shelf] + pipeline``. A ``matrix`` is a transition matrix between
shelves, given as SciPy's three arrays ``(indptr, indices, data)`` of compressed sparse rows.

Such a move leaves the pipeline alone, and never adds items to the shelf. So the next shelf's row is
at least as wide, and holds the same pipeline in the same column.
"""

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib._support.compiling import compiled

#: Let the compiler fuse a product and a sum into one instruction.
_FUSED_MULTIPLY_ADD = {"contract"}


@compiled(fastmath=_FUSED_MULTIPLY_ADD)
def expected_values(
    matrix: tuple,
    costs: Floats,
    row_starts: Ints,
    values_after: Floats,
    values: Floats,
    first_shelf: int,
    end_shelf: int,
) -> None:
    """Set ``values = costs + matrix @ values_after``, for the shelves in a range.

    That is the move's cost from each shelf, plus the mean value of the state that it leads to.

    Rows are short, so four sums kept in registers beat a vector loop over each row. The indices are
    unsigned, which spares Numba's test for a negative index.
    """
    entry_starts, next_shelves, probabilities = matrix
    for shelf in range(first_shelf, end_shelf):
        width = row_starts[shelf + 1] - row_starts[shelf]
        row = np.uint64(row_starts[shelf])
        for pipeline in range(0, width, 4):
            # Four columns at once. Past the end of the row, its last column is done again.
            column0 = np.uint64(pipeline)
            column1 = np.uint64(min(pipeline + 1, width - 1))
            column2 = np.uint64(min(pipeline + 2, width - 1))
            column3 = np.uint64(min(pipeline + 3, width - 1))
            sum0 = sum1 = sum2 = sum3 = costs[shelf]
            for entry in range(np.uint64(entry_starts[shelf]), np.uint64(entry_starts[shelf + 1])):
                probability = probabilities[entry]
                next_row = np.uint64(row_starts[np.uint64(next_shelves[entry])])
                sum0 += probability * values_after[next_row + column0]
                sum1 += probability * values_after[next_row + column1]
                sum2 += probability * values_after[next_row + column2]
                sum3 += probability * values_after[next_row + column3]
            values[row + column0] = sum0
            values[row + column1] = sum1
            values[row + column2] = sum2
            values[row + column3] = sum3


@compiled(fastmath=_FUSED_MULTIPLY_ADD)
def carry_forward(
    matrix: tuple, row_starts: Ints, before: Floats, after: Floats, floor: float
) -> None:
    """Add ``before @ matrix`` to the distribution ``after``, skipping states below the floor."""
    entry_starts, next_shelves, probabilities = matrix
    for shelf in range(len(row_starts) - 1):
        for pipeline in range(row_starts[shelf + 1] - row_starts[shelf]):
            mass = before[row_starts[shelf] + pipeline]
            if mass > floor:
                for entry in range(entry_starts[shelf], entry_starts[shelf + 1]):
                    after[row_starts[next_shelves[entry]] + pipeline] += mass * probabilities[entry]


@compiled()
def best_orders(
    order_costs: Floats,
    row_starts: Ints,
    pipeline_totals: Ints,
    single_order: bool,
    row_starts_after: Ints,
    first_with_total_after: Ints,
    values_after: Floats,
    values: Floats,
    orders: Ints,
) -> None:
    """Take the minimum in Bellman's equation: fill ``orders`` and ``values`` for every state.

    The best order q has the least ``order_costs[q]`` plus value of the state after ordering, and is
    the smallest such q in a tie. The arguments that end in ``after`` describe those later states,
    whose pipelines have one more order.

    An order leaves the shelf alone, and puts one more tail sum in front of the pipeline's own: the
    new total on order. So pipeline p becomes pipeline ``first_with_total_after[total] + p``.
    """
    position_cap = len(first_with_total_after) - 2
    for shelf in range(len(row_starts) - 1):
        row_after = values_after[row_starts_after[shelf] : row_starts_after[shelf + 1]]
        for pipeline in range(row_starts[shelf + 1] - row_starts[shelf]):
            on_order = pipeline_totals[pipeline]
            is_barred = single_order and on_order > 0
            largest_total = on_order if is_barred else position_cap
            best_value = np.inf
            best_order = 0
            for total in range(on_order, largest_total + 1):
                if first_with_total_after[total] >= len(row_after):
                    break  # With this shelf, the inventory position would pass its cap.
                order = total - on_order
                value = order_costs[order] + row_after[first_with_total_after[total] + pipeline]
                if value < best_value:
                    best_value = value
                    best_order = order
            state = row_starts[shelf] + pipeline
            values[state] = best_value
            orders[state] = best_order

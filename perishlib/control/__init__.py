"""The best of all policies, by dynamic programming over the stock's ages.

The book's chapter "How good is (T, r, Q)?" sets out Bellman's equation and the two kinds of cap.
The modules build on each other in this order.

- `timeline`: what happens when, from one review to the next.
- `states`: the states within some caps, and their numbering.
- `transitions`: how customers, spoiling and ageing change the shelf.
- `process`, with its loops in `kernels`: Bellman's equation, one event at a time.
- `iteration`: value iteration, and its bounds on the least cost.
- `caps`: the caps that a policy needs, and what they leave out.
- `widening`: solve, widen the caps, and solve again.
- `policy` and `solver`: the orders as a `Policy`, and `best_possible` itself.
"""

from perishlib.control.solver import best_possible

"""Relative value iteration, with Anderson's extrapolation.

**Equations.** A *backup* applies the right-hand side of Bellman's equation to some values v. Let
Δ = backup(v) − v. A *round* is the part of the timeline that repeats: one review period, or seven.
Whatever v is, the least long-run cost γ of a round satisfies

    min Δ ≤ γ ≤ max Δ,

and the orders of that backup cost no more than max Δ (Odoni 1969). So the way in which v is found
cannot make a bound false, and we are free to find it quickly.

**Steps.** A *plain* step adds a share of Δ to v, after taking off Δ's mean so that v stays bounded.
An *extrapolated* step mixes the results of the last few plain ones.

**Stopping.** The caller stops when the two bounds are close enough.
"""

from collections.abc import Callable, Iterator

import numpy as np

from perishlib._support.arrays import Floats

#: The share of Δ that a step adds. The best orders may repeat in a cycle, and the values would then
#: oscillate if a step added all of Δ.
DAMPING = 0.8
#: How many steps an extrapolation mixes. Each takes two arrays over the states.
MEMORY = 6
#: The plain steps at the start, while the values are still far from the solution.
OPENING_STEPS = 4
#: A step makes progress if it narrows the bounds to this share of their gap at the last progress.
PROGRESS = 0.9
#: After this many extrapolations with no progress, only plain steps are taken until progress
#: resumes, and then for this many more steps.
LONGEST_STALL = 4 * MEMORY


class _AndersonMixer:
    """The last few steps, from which Anderson's method extrapolates."""

    def __init__(self, states: int) -> None:
        self.values = np.empty((MEMORY, states))
        self.residuals = np.empty((MEMORY, states))
        self.inner_products = np.zeros((MEMORY, MEMORY))
        self.steps_seen = 0

    def forget(self) -> None:
        self.steps_seen = 0

    def extrapolate(self, values: Floats, residual: Floats) -> Floats:
        """Remember a step's result and its residual, and return the best mixture of recent results.

        The mixture's weights sum to 1, and make the same mixture of the residuals as short as
        possible. With G the matrix of the residuals' inner products, they are proportional to G⁻¹1.
        """
        row = self.steps_seen % MEMORY  # The oldest step is overwritten.
        self.steps_seen += 1
        used = min(self.steps_seen, MEMORY)
        self.values[row] = values
        self.residuals[row] = residual
        products = self.residuals[:used] @ residual
        self.inner_products[row, :used] = products
        self.inner_products[:used, row] = products

        gram = self.inner_products[:used, :used]
        # The ridge keeps the equations solvable when residuals are nearly parallel, or zero.
        ridge = np.diag(1e-10 * gram.diagonal() + 1e-300)
        weights = np.linalg.solve(gram + ridge, np.ones(used))
        return weights / weights.sum() @ self.values[:used]


def cost_bounds(backup: Callable[[Floats], Floats], states: int) -> Iterator[tuple[float, float]]:
    """Improve the values without end, and yield the bounds (min Δ, max Δ) after each backup.

    Extrapolation is fast, but can go round in circles while the best orders are changing. Plain
    steps cannot, so they take over whenever the bounds stop narrowing.
    """
    values = np.zeros(states)
    mixer = _AndersonMixer(states)
    plain_steps_left = OPENING_STEPS
    gap_at_last_progress = np.inf
    stalled_extrapolations = 0
    while True:
        delta = backup(values) - values
        low, high = float(delta.min()), float(delta.max())
        yield low, high

        if high - low < PROGRESS * gap_at_last_progress:
            gap_at_last_progress = high - low
            stalled_extrapolations = 0
        elif plain_steps_left == 0:
            stalled_extrapolations += 1
        if stalled_extrapolations == LONGEST_STALL:
            # This branch is taken at every step until there is progress, so ``plain_steps_left``
            # starts to run down only then.
            mixer.forget()
            plain_steps_left = LONGEST_STALL

        delta -= delta.mean()
        values += DAMPING * delta
        if plain_steps_left > 0:
            plain_steps_left -= 1
        else:
            values = mixer.extrapolate(values, delta)

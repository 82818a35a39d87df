"""Slow, plain solutions that share no code and no idea of integration with the batch chain.

A *batch* here is a pair (age at the review, contents). Its contents are a tuple with the number of
items in each Erlang phase, or just one number for a fixed lifetime. A *state* is a tuple of
batches, oldest first, and a *shelf* is the part of a state that has been delivered.
"""

import itertools
import math
from collections import defaultdict
from fractions import Fraction
from functools import cache

import numpy as np
from scipy import integrate, linalg, stats

from perishlib.model.performance import RATES


def rates_of(performance):
    return np.array([getattr(performance, name) for name in RATES])


def stationary(transitions):
    """Grassmann, Taksar and Heyman's elimination, which never subtracts."""
    M = np.array(transitions)
    first_recurrent = 0
    for k in range(len(M) - 1, 0, -1):
        leaving = M[k, :k].sum()
        if leaving == 0:
            first_recurrent = k
            break
        M[:k, k] /= leaving
        M[:k, :k] += np.outer(M[:k, k], M[k, :k])
    P = np.zeros(len(M))
    P[first_recurrent] = 1
    for k in range(first_recurrent + 1, len(M)):
        P[k] = P[:k] @ M[:k, k]
        P /= P.sum()
    return P


def through_period(state, advance, cuts):
    """The distribution of a state at the period's end, its stock integral and its lost sales."""
    distribution = {state: 1.0}
    stock = 0.0
    lost = 0.0
    for start, stop in itertools.pairwise(cuts):
        after = defaultdict(float)
        for batches, p in distribution.items():
            shelf = tuple((age, items) for age, items in batches if age + start >= 0)
            in_transit = batches[len(shelf) :]
            outcomes, stretch_stock, stretch_lost = advance(shelf, start, stop)
            stock += p * stretch_stock
            lost += p * stretch_lost
            for outcome, q in outcomes.items():
                after[outcome + in_transit] += p * q
        distribution = after
    return distribution, stock, lost


def reviewed(batches, T, r, new_batch, single_order):
    """The state after the review that ends a period."""
    aged = tuple((age + T, items) for age, items in batches)
    must_wait = single_order and any(age <= 0 for age, _ in aged)
    inventory_position = sum(sum(items) for _, items in aged)
    if inventory_position <= r and not must_wait:
        return (*aged, new_batch)
    return aged


def by_enumeration(advance, T, r, Q, L, single_order, rate, event_ages=()):
    """The rates of the chain of all the states that follow from an empty shelf.

    ``advance(shelf, start, stop)`` covers a stretch of a period with no delivery. It returns the
    distribution of the shelf at its end, the stock integral and the lost sales. Stretches also end
    when a batch reaches one of the ``event_ages``. Times are fractions, so ties are exact.
    """
    T = Fraction(str(T))
    L = Fraction(str(L))
    cuts = sorted({0, L % T, T, *((L + age) % T for age in event_ages)})
    new_batch = (-L, (Q,))
    states = [(new_batch,)]
    index = {states[0]: 0}
    moves = []
    totals = []
    for state in states:  # The list grows as new states are found.
        distribution, stock, lost = through_period(state, advance, cuts)
        for batches, p in distribution.items():
            following = reviewed(batches, T, r, new_batch, single_order)
            if following not in index:
                index[following] = len(states)
                states.append(following)
            moves.append((index[state], index[following], p))
        youngest_age, _ = state[-1]
        has_just_ordered = youngest_age == -L
        totals.append([has_just_ordered, stock, lost])

    M = np.zeros((len(states), len(states)))
    for i, j, p in moves:
        M[i, j] += p
    orders, stock, lost = stationary(M) @ np.array(totals, dtype=float) / float(T)
    return np.array([orders, Q * orders, stock, Q * orders - rate + lost, lost])


def fixed_lifetime(rate, lifetime, L, single_order, T, r, Q):
    """The rates for a fixed lifetime, by counting the customers between one event and the next."""
    lifetime = Fraction(str(lifetime))

    def left_after(shelf, sold, stop):
        left = []
        for age, (n,) in shelf:
            if n > sold and age + stop < lifetime:
                left.append((age, (n - sold,)))
            sold = max(sold - n, 0)
        return tuple(left)

    def advance(shelf, start, stop):
        on_hand = sum(n for _, (n,) in shelf)
        customers = rate * float(stop - start)
        sales = np.arange(on_hand + 1)
        more_come = stats.poisson.sf(sales, customers)
        probabilities = stats.poisson.pmf(sales, customers)
        probabilities[-1] += more_come[-1]
        outcomes = defaultdict(float)
        for sold, p in enumerate(probabilities):
            outcomes[left_after(shelf, sold, stop)] += p
        stock = (on_hand - sales) @ more_come / rate
        return outcomes, stock, customers - sales @ probabilities

    return by_enumeration(advance, T, r, Q, L, single_order, rate, [lifetime])


def phase_moves(shelf, rate, phase_rate):
    """Each shelf that one event leads to, and its rate. Here a shelf lists only contents."""

    def replacing(place, contents):
        batches = (*shelf[:place], tuple(contents), *shelf[place + 1 :])
        return tuple(batch for batch in batches if any(batch))

    for place, items in enumerate(shelf):
        for phase in np.flatnonzero(items):
            contents = list(items)
            contents[phase] -= 1
            if place == 0:  # A customer takes any item of the oldest batch.
                yield replacing(place, contents), rate * items[phase] / sum(items)
            if phase + 1 < len(items):  # An item that ends its last phase has spoiled.
                contents[phase + 1] += 1
            yield replacing(place, contents), phase_rate * items[phase]


def phase_generator(shelf, rate, phase_rate):
    """The shelves that can follow this one, and their generator.

    Two more columns add up the stock and the lost sales.
    """
    shelves = [shelf]
    index = {shelf: 0}
    flows = []
    for source in shelves:  # The list grows as new shelves are found.
        for target, flow in phase_moves(source, rate, phase_rate):
            if target not in index:
                index[target] = len(shelves)
                shelves.append(target)
            flows.append((index[source], index[target], flow))
    generator = np.zeros((len(shelves) + 2, len(shelves) + 2))
    for i, j, flow in flows:
        generator[i, j] += flow
        generator[i, i] -= flow
    for i, source in enumerate(shelves):
        generator[i, -2] = sum(map(sum, source))
        generator[i, -1] = 0 if source else rate
    return shelves, generator


def erlang_lifetime(rate, mean, phases, L, single_order, T, r, Q):
    """The rates for Erlang lifetimes, by following every item through its phases.

    Only the order of the batches on the shelf matters here, so they are all given one age.
    """
    any_age = Fraction(10**6)

    @cache
    def after(shelf, duration):
        shelves, generator = phase_generator(shelf, rate, phases / mean)
        *probabilities, stock, lost = linalg.expm(generator * float(duration))[0]
        outcomes = [tuple((any_age, items) for items in outcome) for outcome in shelves]
        return dict(zip(outcomes, probabilities, strict=True)), stock, lost

    def advance(shelf, start, stop):
        by_phase = tuple(items + (0,) * (phases - len(items)) for _, items in shelf)
        return after(by_phase, stop - start)

    return by_enumeration(advance, T, r, Q, L, single_order, rate)


def one_item(rate, lifetime, L, T, corners=()):
    """The rates of the policy (T, 0, 1), for L ≤ T and any lifetime distribution.

    The item leaves at the first of its sale and its expiry.
    """

    def present(age):
        return math.exp(-rate * age) * float(lifetime.survival(age))

    end = min(float(lifetime.inverse_survival(1e-16)), 40 / rate)
    near = [*corners, *lifetime.inverse_survival([1e-9, 1e-3, 0.1, 0.5, 0.9, 0.999, 1 - 1e-9])]
    cuts = sorted({0, end, *(age for age in near if 0 < age < end)})
    stay = sum(
        integrate.quad(present, a, b, epsabs=1e-13, epsrel=1e-13, limit=200)[0]
        for a, b in itertools.pairwise(cuts)
    )
    cycle = T * (1 + sum(present(k * T - L) for k in range(1, int((end + L) / T) + 2)))
    sold = rate * stay
    return np.array([1, 1, stay, 1 - sold, rate * cycle - sold]) / cycle

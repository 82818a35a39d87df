"""Slow, plain solutions that share no code and no idea of integration with the batch chain."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy import integrate, linalg, stats

from perishlib.model.performance import RATES


def rates_of(performance):
    return np.array([getattr(performance, name) for name in RATES])


def stationary(P):
    """Grassmann, Taksar and Heyman's elimination, which never subtracts."""
    P, closed = np.array(P), 0
    for k in range(len(P) - 1, 0, -1):
        leaving = P[k, :k].sum()
        if leaving == 0:
            closed = k
            break
        P[:k, k] /= leaving
        P[:k, :k] += np.outer(P[:k, k], P[k, :k])
    law = np.zeros(len(P))
    law[closed] = 1
    for k in range(closed + 1, len(P)):
        law[k] = law[:k] @ P[:k, k]
        law /= law.sum()
    return law


def by_enumeration(advance, T, r, Q, L, single_order, rate, events=()):
    """The rates of the chain of (age, contents) of each batch at the reviews, oldest first.

    ``advance(shelf, start, stop)`` gives the law of the shelf at the end of a stretch with no
    delivery, the stock integral and the lost sales. Times are fractions, so ties are exact.
    """
    T, L = Fraction(str(T)), Fraction(str(L))
    cuts = sorted({0, L % T, T, *((L + event) % T for event in events)})
    states, rows, totals = [((-L, (Q,)),)], [], []
    index = {states[0]: 0}
    for state in states:
        law, stock, lost, row = {state: 1.0}, 0.0, 0.0, {}
        for start, stop in itertools.pairwise(cuts):
            after = {}
            for batches, p in law.items():
                shelf = tuple(batch for batch in batches if batch[0] + start >= 0)
                outcomes, held, missed = advance(shelf, start, stop)
                stock, lost = stock + p * held, lost + p * missed
                for outcome, q in outcomes.items():
                    key = outcome + batches[len(shelf) :]
                    after[key] = after.get(key, 0) + p * q
            law = after
        for batches, p in law.items():
            aged = tuple((age + T, items) for age, items in batches)
            waiting = single_order and any(age <= 0 for age, _ in aged)
            if sum(sum(items) for _, items in aged) <= r and not waiting:
                aged += ((-L, (Q,)),)
            if aged not in index:
                index[aged] = len(states)
                states.append(aged)
            row[index[aged]] = row.get(index[aged], 0) + p
        rows.append(row)
        totals.append([state[-1][0] == -L, stock, lost])
    P = np.zeros((len(states), len(states)))
    for i, row in enumerate(rows):
        P[i, list(row)] = list(row.values())
    orders, stock, lost = stationary(P) @ np.array(totals, dtype=float) / float(T)
    return np.array([orders, Q * orders, stock, Q * orders - rate + lost, lost])


def fixed_life(rate, life, L, single_order, T, r, Q):
    """Count the customers between one event and the next."""
    life = Fraction(str(life))

    def advance(shelf, start, stop):
        total, mean = sum(n for _, (n,) in shelf), rate * float(stop - start)
        sold = np.arange(total + 1)
        chances, beyond = stats.poisson.pmf(sold, mean), stats.poisson.sf(sold, mean)
        chances[-1] += beyond[-1]
        outcomes = {}
        for taken, p in enumerate(chances):
            left = []
            for age, (n,) in shelf:
                if n > taken and age + stop < life:
                    left.append((age, (n - taken,)))
                taken = max(taken - n, 0)
            outcomes[tuple(left)] = outcomes.get(tuple(left), 0) + p
        return outcomes, (total - sold) @ beyond / rate, mean - sold @ chances

    return by_enumeration(advance, T, r, Q, L, single_order, rate, [life])


def erlang_life(rate, mean, phases, L, single_order, T, r, Q):
    """Follow every item through its phases, by the matrix exponential.

    Only the order of the batches on the shelf matters here, so they are all given one age.
    """
    old, speed, known = Fraction(10**6), phases / mean, {}

    def moves(shelf):
        for b, items in enumerate(shelf):
            for k in np.flatnonzero(items):
                fewer = tuple(n - (j == k) for j, n in enumerate(items))
                older = tuple(n + (j == k + 1) for j, n in enumerate(fewer))
                selling = rate * items[k] / sum(items) if b == 0 else 0
                for batch, flow in ((fewer, selling), (older, speed * items[k])):
                    yield tuple(x for x in (*shelf[:b], batch, *shelf[b + 1 :]) if any(x)), flow

    def advance(shelf, start, stop):
        shelf = tuple(items + (0,) * (phases - len(items)) for _, items in shelf)
        if (shelf, stop - start) not in known:
            index, found, flows = {shelf: 0}, [shelf], []
            for state in found:
                for target, flow in moves(state):
                    if index.setdefault(target, len(found)) == len(found):
                        found.append(target)
                    flows.append((index[state], index[target], flow))
            G = np.zeros((len(found) + 2, len(found) + 2))
            for i, j, flow in flows:
                G[i, j] += flow
                G[i, i] -= flow
            G[:-2, -2:] = [[sum(map(sum, s)), rate * (not s)] for s in found]
            *law, stock, lost = linalg.expm(G * float(stop - start))[0]
            ends = [tuple((old, items) for items in state) for state in found]
            known[shelf, stop - start] = dict(zip(ends, law, strict=True)), stock, lost
        return known[shelf, stop - start]

    return by_enumeration(advance, T, r, Q, L, single_order, rate)


def one_item(rate, lifetime, L, T, corners=()):
    """Policy (T, 0, 1) for L ≤ T and any law: the item leaves at the first of sale and expiry."""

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

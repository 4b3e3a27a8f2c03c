"""Minimising a Lagrangian dual function by the proximal bundle method.

    D(w) = w·budget + max over columns of (reward - w·spent),    w >= 0

A *column* is a solution of the subproblem, as in column generation. Every D(w) is an upper bound, by weak duality, so
the search only makes it tight. D is convex, and each column found gives a cutting plane below it. A round minimises
those planes plus a quadratic penalty on the step, solves the subproblem there, and moves if D fell (a serious step).
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from censor_env.arrays import BoolArray, FloatArray, IntArray

_MOST_COLUMNS = 40
_PRICE_FLOOR = 0.05  # A price of 0 moves as if it stood for this share of the bound.
_NEGLIGIBLE = 1e-6


class Column(NamedTuple):
    """A primal solution of the subproblem: what an episode earns and spends, regardless of the budget."""

    rewards: FloatArray  # Of each independent part of the network
    spent: FloatArray  # By each node
    stop_times: IntArray  # By node


class Relaxation(Protocol):
    """A *region* is an array that restricts the columns, in a form of the relaxation's own."""

    budget: FloatArray
    parts: IntArray  # Each node's. Parts share no energy, and choose their columns independently.
    tolerance: float

    def best_columns(self, prices: FloatArray, region: IntArray) -> list[Column]:
        """Solve the subproblem: some columns of the region, with the most profitable among them."""


class DualSolution(NamedTuple):
    """The best prices found for a region, with their bound and the bundle of columns."""

    region: IntArray
    bound: float
    prices: FloatArray
    columns: list[Column]
    weights: FloatArray  # (columns, parts): the mixture of them that the budget allows
    rounds: int


def bounds_by_part(relaxation: Relaxation, prices: FloatArray, columns: list[Column]) -> FloatArray:
    """D(prices) for each part, with the maximum taken over these columns."""
    left_over = (np.bincount(relaxation.parts, prices * (relaxation.budget - column.spent)) for column in columns)
    return np.max([column.rewards + worth for column, worth in zip(columns, left_over, strict=True)], axis=0)


def minimise_dual(
    relaxation: Relaxation,
    region: IntArray,
    prices: FloatArray,
    known: list[Column],
    most_rounds: int,
    enough: float = 0.0,
) -> DualSolution:
    """Improve on `prices`, until they converge or the bound is down to `enough`. `known` are columns of the region."""
    parts, budget = relaxation.parts, relaxation.budget
    columns = known + relaxation.best_columns(prices, region)
    bounds = bounds_by_part(relaxation, prices, columns)
    scales = np.maximum(np.maximum(bounds, np.bincount(parts, prices * budget)), 1e-200)
    units = scales[parts] / budget  # Of price
    active = prices > _NEGLIGIBLE * units  # Most nodes have energy to spare, and stay at a price of 0.
    active[np.argmax(columns[-1].spent / budget)] = True
    step_sizes = np.ones(len(scales))
    for rounds in range(1, max(most_rounds, 1) + 1):
        rewards = np.array([column.rewards for column in columns]) / scales
        usage = np.array([column.spent for column in columns]) / budget
        trial, weights = _proximal_step(rewards, usage, parts, prices / units, step_sizes, active)
        trial *= units
        predicted = bounds - bounds_by_part(relaxation, trial, columns)
        overspent = ((weights[:, parts] * usage).sum(axis=0) > 1.001) & ~active
        converged = predicted.sum() <= relaxation.tolerance * bounds.sum() and not overspent.any()
        if converged or bounds.sum() <= enough or rounds >= most_rounds:
            break
        active |= overspent
        newest = relaxation.best_columns(trial, region)
        achieved = bounds - bounds_by_part(relaxation, trial, newest)
        prices, bounds = np.where(achieved[parts] > 0, trial, prices), bounds - np.maximum(achieved, 0)
        growth = np.where(achieved > predicted / 2, 2, np.where(achieved > 0, 1, 0.85))
        step_sizes = np.clip(step_sizes * growth, 0.1, 100)
        useful = weights.max(axis=1) > _NEGLIGIBLE
        useful[-_MOST_COLUMNS:] = True
        columns = [column for column, kept in zip(columns, useful, strict=True) if kept] + newest
    return DualSolution(region, float(bounds.sum()), prices, columns, weights, rounds)


def _proximal_step(
    rewards: FloatArray,
    usage: FloatArray,
    parts: IntArray,
    centre: FloatArray,
    step_sizes: FloatArray,
    active: BoolArray,
) -> tuple[FloatArray, FloatArray]:
    """The master problem, a quadratic program: the next prices, and from its multipliers the weights of the columns.

    Its variables are the active prices, and then each part's profit. All are in shares of the part's bound.
    """
    import clarabel

    (column_count, part_count), nodes = rewards.shape, np.flatnonzero(active)
    width, cuts = len(nodes) + part_count, rewards.size
    curvature = 1 / (step_sizes[parts] * (centre + _PRICE_FLOOR))[nodes]
    quadratic = sparse.csc_matrix((np.append(curvature, np.zeros(part_count)), np.arange(width), np.arange(width + 1)))
    objective = np.append(1 - curvature * centre[nodes], np.ones(part_count))

    # A variable has an entry in each cut of its part, and a last one that keeps a price from going negative.
    entries = np.ones((width, column_count + 1))
    entries[: len(nodes), :-1], entries[len(nodes) :, -1] = usage[:, nodes].T, 0.0
    rows = np.append(parts[nodes], np.arange(part_count))[:, None] + part_count * np.arange(column_count + 1)
    rows[:, -1] = cuts + np.minimum(np.arange(width), len(nodes) - 1)
    matrix = sparse.csc_matrix((-entries.ravel(), rows.ravel(), np.arange(width + 1) * (column_count + 1)))
    sides = np.append(-rewards.ravel(), np.zeros(len(nodes)))

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.iterative_refinement_enable = False, 1, False
    cones = [clarabel.NonnegativeConeT(len(sides))]
    answer = clarabel.DefaultSolver(quadratic, objective, matrix, sides, cones, settings).solve()
    trial = np.zeros(len(centre))
    trial[nodes] = np.nan_to_num(answer.x[: len(nodes)], posinf=0.0)
    return trial * (trial > _NEGLIGIBLE**1.5), np.nan_to_num(answer.z[:cuts]).reshape(rewards.shape)

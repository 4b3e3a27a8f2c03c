"""Finding the prices that make a relaxation's bound least, by the proximal bundle method.

At prices w, the bound is w·budget plus the profit of the best course. So any prices give a true bound, and this search
only makes it tight.
"""

from typing import NamedTuple, Protocol

import clarabel
import numpy as np
from scipy import sparse

from censor_env.core import Array

_MOST_COURSES = 40
_LEAST_MOBILITY = 0.05  # A price of 0 moves as if it stood for this share of the bound.
_NEGLIGIBLE = 1e-6


class Course(NamedTuple):
    """One way for an episode to go in a relaxation, whatever energy it takes."""

    rewards: Array  # Of each independent part of the network
    spent: Array  # By each node
    mark: Array  # What the relaxation tells its courses apart by


class Relaxation(Protocol):
    """A case is an array that narrows down the courses, in a way of the relaxation's own."""

    budget: Array
    parts: Array  # Each node's. Parts share no energy, and choose their courses independently.
    tolerance: float

    def best_courses(self, prices: Array, case: Array) -> list[Course]:
        """Some courses of the case, with the most profitable among them."""


class Descent(NamedTuple):
    case: Array
    bound: float
    prices: Array
    courses: list[Course]
    weights: Array  # (courses, parts): the mixture of them that the budget allows
    rounds: int


def bounds_by_part(relaxation: Relaxation, prices: Array, courses: list[Course]) -> Array:
    left_over = (np.bincount(relaxation.parts, prices * (relaxation.budget - course.spent)) for course in courses)
    return np.max([course.rewards + worth for course, worth in zip(courses, left_over, strict=True)], axis=0)


def descend(
    relaxation: Relaxation, case: Array, prices: Array, known: list[Course], most_rounds: int, enough: float = 0.0
) -> Descent:
    """Improve on `prices`, until they settle or the bound is as low as `enough`. `known` are courses of the case."""
    parts, budget = relaxation.parts, relaxation.budget
    courses = known + relaxation.best_courses(prices, case)
    bounds = bounds_by_part(relaxation, prices, courses)
    scales = np.maximum(np.maximum(bounds, np.bincount(parts, prices * budget)), 1e-200)
    units = scales[parts] / budget  # Of price
    moving = prices > _NEGLIGIBLE * units  # Most nodes have energy to spare, and stay out of the search.
    moving[np.argmax(courses[-1].spent / budget)] = True
    strides = np.ones(len(scales))
    for rounds in range(1, max(most_rounds, 1) + 1):
        rewards = np.array([course.rewards for course in courses]) / scales
        usage = np.array([course.spent for course in courses]) / budget
        trial, weights = _proximal_step(rewards, usage, parts, prices / units, strides, moving)
        trial *= units
        hoped = bounds - bounds_by_part(relaxation, trial, courses)
        overspent = ((weights[:, parts] * usage).sum(axis=0) > 1.001) & ~moving
        settled = hoped.sum() <= relaxation.tolerance * bounds.sum() and not overspent.any()
        if settled or bounds.sum() <= enough or rounds >= most_rounds:
            break
        moving |= overspent
        newest = relaxation.best_courses(trial, case)
        gained = bounds - bounds_by_part(relaxation, trial, newest)
        prices, bounds = np.where(gained[parts] > 0, trial, prices), bounds - np.maximum(gained, 0)
        strides = np.clip(strides * np.where(gained > hoped / 2, 2, np.where(gained > 0, 1, 0.85)), 0.1, 100)
        useful = weights.max(axis=1) > _NEGLIGIBLE
        useful[-_MOST_COURSES:] = True
        courses = [course for course, kept in zip(courses, useful, strict=True) if kept] + newest
    return Descent(case, float(bounds.sum()), prices, courses, weights, rounds)


def _proximal_step(
    rewards: Array, usage: Array, parts: Array, centre: Array, strides: Array, moving: Array
) -> tuple[Array, Array]:
    """The prices near `centre` that are best against the known courses, and the mixture of those that answers them.

    Its variables are the moving prices, and then each part's profit. All are in shares of the part's bound.
    """
    (course_count, part_count), nodes = rewards.shape, np.flatnonzero(moving)
    width, cuts = len(nodes) + part_count, rewards.size
    stiffness = 1 / (strides[parts] * (centre + _LEAST_MOBILITY))[nodes]
    squares = sparse.csc_matrix((np.append(stiffness, np.zeros(part_count)), np.arange(width), np.arange(width + 1)))
    objective = np.append(1 - stiffness * centre[nodes], np.ones(part_count))

    # A column has an entry in each course's cut for its part, and a last one that keeps a price from going negative.
    entries = np.ones((width, course_count + 1))
    entries[: len(nodes), :-1], entries[len(nodes) :, -1] = usage[:, nodes].T, 0.0
    rows = np.append(parts[nodes], np.arange(part_count))[:, None] + part_count * np.arange(course_count + 1)
    rows[:, -1] = cuts + np.minimum(np.arange(width), len(nodes) - 1)
    matrix = sparse.csc_matrix((-entries.ravel(), rows.ravel(), np.arange(width + 1) * (course_count + 1)))
    sides = np.append(-rewards.ravel(), np.zeros(len(nodes)))

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.iterative_refinement_enable = False, 1, False
    cones = [clarabel.NonnegativeConeT(len(sides))]
    answer = clarabel.DefaultSolver(squares, objective, matrix, sides, cones, settings).solve()
    trial = np.zeros(len(centre))
    trial[nodes] = np.nan_to_num(answer.x[: len(nodes)], posinf=0.0)
    return trial * (trial > _NEGLIGIBLE**1.5), np.nan_to_num(answer.z[:cuts]).reshape(rewards.shape)

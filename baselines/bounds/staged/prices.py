"""The bound of one order of deaths, and the search for prices that make it tight.

`DeathOrders.bounds` is all that validity rests on. If no stage makes an expected profit at prices w, then w·budget
bounds the order, however long its stages last. Bisection finds the least multiple of given prices for which that holds.

`DeathOrders.optimised` is a heuristic for good prices. It seeks the saddle point of the Lagrangian

    L(w, lengths) = w·budget + Σ length of a stage · its profit an epoch at w

by primal-dual (Arrow-Hurwicz) iteration with multiplicative steps. In each round:

1. Stages that are more profitable than the average grow longer, and the others shorter.
2. All lengths are scaled so that the priced energy spent equals the priced budget.
3. A node's price rises if it spends more than its budget, and falls if less. All prices rise while there is a profit.

Many orders are solved at once, with their stages stacked in one array, since NumPy's overhead would dominate otherwise.
"""

import math
from typing import NamedTuple

import numpy as np

from censor_env.arrays import FloatArray

from ...fluid_model.program import ROUNDING
from ..lagrangian import subproblem
from .program import Profits, Spending, StagedProgram, Stages

ROUNDS = 80
_STEP_SIZES = np.geomspace(0.4, 0.015, ROUNDS)  # As shares of a price
_PRICE_ROUNDS, _SCORE_ROUNDS = 15, 3  # The last rounds, over which prices and branching scores are averaged
_MOMENTUM = 0.5
_COMMON_STEP_SIZE = 0.4  # How far all prices follow the overall profit
_EXTRAPOLATION = 4.0  # Spending is found so many length steps ahead, which damps oscillation.
_SHORTEST = 0.02  # Relative to the longest stage, so that a short one can grow again
_PRICE_FLOOR = 0.1  # A price of 0 moves as if it were this share of `StagedProgram.price_units`.
_LEAST_MULTIPLE, _LARGEST_MULTIPLE, _BISECTIONS = 0.75, 4.0, 14
_NOTABLE_TRAFFIC = 0.05  # Of all that a node carries
_TINY = 1e-300


class DeathOrder(NamedTuple):
    """The episodes in which some key nodes are cut off in a given order, and the state of the search for its prices.

    A stage ends when a key node is cut off. In the last one, after them all, no node is known to be connected.
    """

    stages: Stages
    prices: FloatArray  # (nodes,)
    lengths: FloatArray  # (stages,): in epochs
    uptimes: FloatArray  # (stages, roots of the dominator tree): the share of the stage for which each is connected
    bound: float
    branching_scores: FloatArray  # (nodes,): the share of the traffic that each carries on energy that it does not have


def _margin(gross: FloatArray, profit: FloatArray) -> FloatArray:
    """(gross - cost) / (gross + cost) for profit = gross - cost. It lies between -1 and 1."""
    return profit / np.maximum(2 * gross - profit, _TINY)


class DeathOrders:
    """Several orders. Prices and budgets have a row an order; lengths, uptimes and spending have a row a stage."""

    def __init__(self, staged: StagedProgram, orders: list[DeathOrder]) -> None:
        self._staged, self._orders = staged, orders
        self._stages = Stages(
            np.vstack([order.stages.connected for order in orders]),
            np.vstack([order.stages.cut_off for order in orders]),
        )
        stage_counts = [len(order.lengths) for order in orders]
        self._first_stage = np.cumsum([0, *stage_counts[:-1]])
        self._order_of = np.repeat(range(len(orders)), stage_counts)
        self._budget = staged.budget(self._stages.connected[self._first_stage])
        # A last stage has no key node to end it. Its length is only a scale, which its uptimes may exceed.
        self._has_key = self._stages.connected.any(axis=1)
        self._max_uptime = np.where(self._has_key, 1.0, 1 / _SHORTEST)[:, None]
        self._prices = np.array([order.prices for order in orders])
        self._lengths = np.concatenate([order.lengths for order in orders])
        self._uptimes = np.vstack([order.uptimes for order in orders])

    def bounds(self, theta: float = 0.0) -> FloatArray:
        """Each order's bound: w·budget, at the least multiple w of its prices at which no stage makes a profit.

        With θ > 0, profits are `Sources.entropic_profits`. The bound is infinite if no multiple that is tried will do.
        """
        staged, budget = self._staged, self._budget
        offset = 1e-4 * (self._prices * budget).mean(axis=1, keepdims=True) / budget  # So that a price of 0 rises too
        prices = self._prices + offset
        routes, sensing = staged.dual_costs(self._stages, prices[self._order_of])
        low, high = np.full(len(prices), _LEAST_MULTIPLE), np.full(len(prices), _LARGEST_MULTIPLE)
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high)
            multiple = middle[self._order_of, None]
            by_source = staged.sources.entropic_profits(multiple * routes.thresholds, multiple * sensing, theta)
            profits = staged.profits(self._stages, multiple * prices[self._order_of], by_source)
            is_feasible = self._max_by_order(profits.best) <= 0
            low, high = np.where(is_feasible, low, middle), np.where(is_feasible, middle, high)
        return np.where(high < _LARGEST_MULTIPLE, high * (prices * budget).sum(axis=1) * ROUNDING, math.inf)

    def optimised(self) -> list[DeathOrder]:
        """The orders after the module's iteration. One keeps its old prices if they gave the lower bound."""
        old_prices, old_bounds = self._prices, self.bounds()
        usage, scores, price_history = np.ones(old_prices.shape), np.zeros(old_prices.shape), []
        for done, step_size in enumerate(_STEP_SIZES):
            spending, epochs, margin = self._step_lengths()
            spent = self._counted(spending)
            scale = self._fit_lengths_to_budget(spent)
            usage = _MOMENTUM * usage + (1 - _MOMENTUM) * scale * spent / self._budget
            self._step_prices(usage, margin, step_size)
            price_history.append(self._prices)
            if done >= ROUNDS - _SCORE_ROUNDS:
                scores += self._branching_scores(spending, epochs, scale) / _SCORE_ROUNDS
        self._prices = np.mean(price_history[-_PRICE_ROUNDS:], axis=0)

        new_bounds = self.bounds()
        prices = np.where((new_bounds < old_bounds)[:, None], self._prices, old_prices)
        lengths = np.split(self._lengths, self._first_stage[1:])
        uptimes = np.split(self._uptimes, self._first_stage[1:])
        stages = [order.stages for order in self._orders]
        return list(map(DeathOrder, stages, prices, lengths, uptimes, np.minimum(new_bounds, old_bounds), scores))

    def _step_lengths(self) -> tuple[Spending, FloatArray, FloatArray]:
        """Step 1. Returns what is then spent, each node's epochs connected in each stage, and each order's margin."""
        staged, stages, prices = self._staged, self._stages, self._prices[self._order_of]
        routes, sensing = staged.dual_costs(stages, prices)
        by_source, sent, _ = staged.sources.earnings(routes.thresholds, sensing)
        profits = staged.profits(stages, prices, by_source)
        before_fixed_costs = staged.profits(stages, 0 * prices, by_source + staged.sources.rates * sensing)

        margin = _margin(self._total(before_fixed_costs), self._total(profits))
        average = margin[self._order_of]
        length_step = self._has_key * (_margin(before_fixed_costs.best, profits.best) - average)
        uptime_step = _margin(before_fixed_costs.roots, profits.roots) - (~self._has_key * average)[:, None]
        self._lengths = self._lengths * np.exp(length_step)
        self._uptimes = np.clip(self._uptimes * np.exp(uptime_step), _SHORTEST**2, self._max_uptime)

        lengths = (self._lengths * np.exp(_EXTRAPOLATION * length_step))[:, None]
        uptimes = np.minimum(self._uptimes * np.exp(_EXTRAPOLATION * uptime_step), self._max_uptime)
        if_profitable = subproblem.epochs_connected(staged.program, profits.subtrees, lengths * uptimes)
        epochs = np.where(stages.connected, lengths, if_profitable * ~stages.cut_off)
        return staged.spending(routes, sent, epochs), epochs, margin

    def _fit_lengths_to_budget(self, spent: FloatArray) -> FloatArray:
        """Step 2. Returns each order's factor, as a column."""
        scale = (self._prices * self._budget).sum(axis=1) / np.maximum((self._prices * spent).sum(axis=1), _TINY)
        lengths = self._lengths * np.clip(scale, 1e-3, 1e3)[self._order_of]
        self._lengths = np.maximum(lengths, _SHORTEST * self._max_by_order(lengths)[self._order_of])
        return scale[:, None]

    def _step_prices(self, usage: FloatArray, margin: FloatArray, step_size: float) -> None:
        """Step 3. `usage` is a moving average of each node's spending, as a share of its budget."""
        steps = step_size * (self._prices + _PRICE_FLOOR * self._staged.price_units)
        moved = self._prices + steps * 2 * (usage - 1) / (usage + 1)  # About log(usage), but bounded
        self._prices = np.maximum(moved, 0.0) * np.exp(_COMMON_STEP_SIZE * margin)[:, None]

    def _branching_scores(self, spending: Spending, epochs: FloatArray, scale: FloatArray) -> FloatArray:
        """The traffic that each node would lose, if it paid in full up to the last stage in which it carries any."""
        carried = np.zeros(epochs.shape)
        np.add.at(carried.T, self._staged.program.flows.sender, spending.loads.T)
        total_carried, stage = self._sum_by_order(carried), np.arange(len(epochs))[:, None]
        last_busy_stage = self._max_by_order(stage * (carried > _NOTABLE_TRAFFIC * total_carried[self._order_of]))
        must_be_alive = (stage <= last_busy_stage[self._order_of]) & ~self._stages.connected

        idle_epochs = epochs.max(axis=1, keepdims=True) - epochs
        cost_of_living = spending.if_connected + self._staged.own_fixed_drain * idle_epochs
        uncounted = scale * self._sum_by_order(cost_of_living * must_be_alive)
        overspent = np.clip(scale * self._counted(spending) + uncounted - self._budget, 0, np.maximum(uncounted, 0))
        traffic = total_carried / np.maximum(total_carried.max(axis=1, keepdims=True), _TINY)
        return traffic * overspent / (self._budget + overspent)

    def _counted(self, spending: Spending) -> FloatArray:
        """The energy that the relaxation charges each node, by order."""
        return self._sum_by_order(spending.always + spending.if_connected * self._stages.connected)

    def _total(self, profits: Profits) -> FloatArray:
        """Each order's profit over a whole episode."""
        an_epoch = profits.of_connected + (self._uptimes * profits.roots).sum(axis=1)
        return self._sum_by_order(self._lengths * an_epoch)

    def _sum_by_order(self, by_stage: FloatArray) -> FloatArray:
        return np.add.reduceat(by_stage, self._first_stage)

    def _max_by_order(self, by_stage: FloatArray) -> FloatArray:
        return np.maximum.reduceat(by_stage, self._first_stage)

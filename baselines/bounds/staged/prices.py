"""Prices at which no stage of a case makes a profit, for many cases at once. Their priced energy bounds the case."""

import math
from typing import NamedTuple

import numpy as np

from censor_env.arrays import FloatArray

from ...fluid_model.program import ROUNDING
from ..lagrangian import subproblem
from .program import Profits, Spending, StagedProgram, Stages

ROUNDS = 80
_STEPS = np.geomspace(0.4, 0.015, ROUNDS)  # As shares of a price
_AVERAGED_ROUNDS = 15
_MOMENTUM = 0.5
_SCALING = 0.4  # How far all prices follow the overall profit
_DAMPING = 4.0  # A stage is played as if its present profit had gone on for so many more rounds.
_SHORTEST = 0.02  # Against the longest stage, so that one can grow again
_LEAST_MOBILITY = 0.1  # A price of 0 moves as if it were this share of a mean message's worth.
_FACTORS, _BISECTIONS = (0.75, 4.0), 14


class Case(NamedTuple):
    """The episodes in which some key nodes are cut off in a given order. There is a stage up to each of those moments.

    In the last stage, after them all, no node is sure to be connected.
    """

    stages: Stages
    prices: FloatArray
    lengths: FloatArray  # (stages,): in epochs, as far as the search has got
    shares: FloatArray  # (stages, nodes without a dominator): for how much of that each is connected
    bound: float
    doubts: FloatArray  # For each node, the share of the traffic that it carries with energy that it would not have


def _lead(gross: FloatArray, net: FloatArray) -> FloatArray:
    """Net profit against the turnover, from -1 to 1."""
    return net / np.maximum(2 * gross - net, 1e-300)


class Batch:
    """Several cases, with their stages in one array."""

    def __init__(self, staged: StagedProgram, cases: list[Case]) -> None:
        self._staged, self._cases = staged, cases
        self._stages = Stages(*(np.vstack(rows) for rows in zip(*(case.stages for case in cases), strict=True)))
        counts = [len(case.lengths) for case in cases]
        self._firsts, self._case_of = np.cumsum([0, *counts[:-1]]), np.repeat(range(len(cases)), counts)
        self._budget = staged.budget(self._stages.sure[self._firsts])
        self._has_sure = self._stages.sure.any(axis=1)
        self._most_share = np.where(self._has_sure, 1.0, 1 / _SHORTEST)[:, None]
        self._prices = np.array([case.prices for case in cases])
        self._lengths = np.concatenate([case.lengths for case in cases])
        self._shares = np.vstack([case.shares for case in cases])

    def improved(self) -> list[Case]:
        """Prices follow the energy spent, and stages grow while they make a profit."""
        first_prices, first_bounds = self._prices, self.bounds()
        usage, late_prices, doubts = np.ones(first_prices.shape), [], np.zeros(first_prices.shape)
        for rounds_left, step in zip(range(ROUNDS, 0, -1), _STEPS, strict=True):
            spending, epochs, mean_lead = self._play()
            spent = self._by_case(spending.anyway + spending.if_sure * self._stages.sure)
            fit = (self._prices * self._budget).sum(axis=1) / np.maximum((self._prices * spent).sum(axis=1), 1e-300)
            self._stretch(np.clip(fit, 1e-3, 1e3))
            usage = _MOMENTUM * usage + (1 - _MOMENTUM) * fit[:, None] * spent / self._budget
            mobility = self._prices + _LEAST_MOBILITY * self._staged.units
            moved = np.maximum(self._prices + step * mobility * 2 * (usage - 1) / (usage + 1), 0.0)
            self._prices = moved * np.exp(_SCALING * mean_lead)[:, None]
            if rounds_left <= _AVERAGED_ROUNDS:
                late_prices.append(self._prices)
            if rounds_left <= 3:
                doubts += self._doubts(spending, epochs, fit) / 3
        self._prices = np.mean(late_prices, axis=0)
        bounds = self.bounds()
        prices = np.where((bounds < first_bounds)[:, None], self._prices, first_prices)
        by_case = (np.split(each, self._firsts[1:]) for each in (self._lengths, self._shares))
        found = zip(self._cases, prices, *by_case, np.minimum(bounds, first_bounds), doubts, strict=True)
        return [Case(case.stages, *rest) for case, *rest in found]

    def bounds(self, theta: float = 0.0) -> FloatArray:
        """For each case, the priced energy at the least multiple of its prices at which no stage makes a profit."""
        staged, budget = self._staged, self._budget
        everyone = 1e-4 * (self._prices * budget).mean(axis=1, keepdims=True) / budget  # So that a price of 0 rises too
        prices = self._prices + everyone
        routes, sensing = staged.dual_costs(self._stages, prices[self._case_of])
        low, high = (np.full(len(prices), factor) for factor in _FACTORS)
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high)
            factors = middle[self._case_of, None]
            of_sources = staged.sources.entropic_profits(factors * routes.thresholds, factors * sensing, theta)
            profits = staged.profits(self._stages, factors * prices[self._case_of], of_sources)
            is_safe = np.maximum.reduceat(profits.best, self._firsts) <= 0
            low, high = np.where(is_safe, low, middle), np.where(is_safe, middle, high)
        return np.where(high < _FACTORS[1], high * (prices * budget).sum(axis=1) * ROUNDING, math.inf)

    def _by_case(self, by_stage: FloatArray) -> FloatArray:
        return np.add.reduceat(by_stage, self._firsts)

    def _total(self, profits: Profits) -> FloatArray:
        return self._by_case(self._lengths * (profits.of_sure + (self._shares * profits.gateways).sum(axis=1)))

    def _play(self) -> tuple[Spending, FloatArray, FloatArray]:
        """Lengthen what makes a profit. Returns what is then spent, the epochs connected, and each case's lead."""
        staged, stages, prices = self._staged, self._stages, self._prices[self._case_of]
        routes, sensing = staged.dual_costs(stages, prices)
        of_sources, sent, _ = staged.sources.earnings(routes.thresholds, sensing)
        net = staged.profits(stages, prices, of_sources)
        gross = staged.profits(stages, 0 * prices, of_sources + staged.sources.rates * sensing)
        mean_lead = _lead(self._total(gross), self._total(net))
        stage_rise = self._has_sure * (_lead(gross.best, net.best) - mean_lead[self._case_of])
        share_rise = _lead(gross.gateways, net.gateways) - (~self._has_sure * mean_lead[self._case_of])[:, None]

        self._lengths = self._lengths * np.exp(stage_rise)
        self._shares = np.clip(self._shares * np.exp(share_rise), _SHORTEST**2, self._most_share)
        lengths = (self._lengths * np.exp(_DAMPING * stage_rise))[:, None]
        shares = np.minimum(self._shares * np.exp(_DAMPING * share_rise), self._most_share)
        optional = subproblem.epochs_connected(staged.program, net.totals, lengths * shares)
        epochs = np.where(stages.sure, lengths, optional * ~stages.gone)
        return staged.spending(routes, sent, epochs), epochs, mean_lead

    def _stretch(self, factors: FloatArray) -> None:
        lengths = self._lengths * factors[self._case_of]
        self._lengths = np.maximum(lengths, _SHORTEST * np.maximum.reduceat(lengths, self._firsts)[self._case_of])

    def _doubts(self, spending: Spending, epochs: FloatArray, fit: FloatArray) -> FloatArray:
        """How much traffic each node would lose, if it paid in full up to the last stage in which it carries any."""
        staged, sender = self._staged, self._staged.program.flows.sender
        carried = np.zeros(epochs.shape)
        np.add.at(carried.T, sender, spending.loads.T)
        all_carried, rows = self._by_case(carried), np.arange(len(epochs))[:, None]
        last_row = np.maximum.reduceat(rows * (carried > 0.05 * all_carried[self._case_of]), self._firsts)
        idle_epochs = epochs.max(axis=1, keepdims=True) - epochs
        uncounted = (spending.if_sure + staged.own_fixed_drain * idle_epochs) * (rows <= last_row[self._case_of])
        on_top = fit[:, None] * self._by_case(uncounted * ~self._stages.sure)
        counted = fit[:, None] * self._by_case(spending.anyway + spending.if_sure * self._stages.sure)
        overspent = np.clip(counted + on_top - self._budget, 0, np.maximum(on_top, 0))
        traffic = all_carried / np.maximum(all_carried.max(axis=1, keepdims=True), 1e-300)
        return traffic * overspent / (self._budget + overspent)

"""The bound for a harvest: the fluid program with a price for each battery and period, knowing the episode's weather.

Relaxation: the gains are revealed beforehand (an information relaxation), and period k's energy is bought at prices
w_k >= 0. Summation by parts over a battery's balance shows that, whatever the node does,

    Σ w_k·spent_k <= Σ w_k·income_k + Σ (w_k - w_k-1)⁺·headroom_k

since it can carry at most `headroom` into a period of higher price. The return is the priced energy spent plus the
profit, so its mean is at most that right side plus each period's best expected profit. This holds for any prices. They
are chosen by the proximal gradient method, whose proximal step is a one-sided fused lasso.
"""

import math
from typing import NamedTuple

import numpy as np

from censor_env import Harvest, Scenario
from censor_env.arrays import FloatArray, IntArray
from censor_env.core import episode_gains, mean_gains, model_of, once_per_scenario

from ..dp.exogenous import regime_chain
from ..fluid_model.network import Network, as_independent
from ..fluid_model.program import ROUNDING
from .fluid import bounding_program
from .lagrangian import subproblem
from .lagrangian.fused_lasso import fused_lasso_prox
from .lagrangian.sources import FixedCosts, Sources, order_allowance
from .lagrangian.subproblem import apply_to_rows

_MOST_GAINS = 20_000_000  # Slots times nodes
_MOST_CELLS = 200_000  # Periods times regimes times flows. Beyond it, several slots share their prices.
_ROUNDS = 120
_FIRST_STEP, _LAST_STEP = 1.5, 0.03  # As shares of a price
_MOMENTUM = 0.7
_PRICE_FLOOR = 0.7  # A price of 0 moves as if it were this share of a mean message's worth.
_SECONDS_A_ROUND, _SECONDS_A_CELL, _SECONDS_A_GAIN = 2e-4, 8e-8, 3e-8


class _Supply(NamedTuple):
    """By period and node."""

    income: FloatArray  # The first period's is the full battery.
    headroom: FloatArray  # The most that can be carried into the period, and not be spilt at once

    def worth(self, prices: FloatArray) -> FloatArray:
        """For each node, a bound on the priced energy that it can spend."""
        rises = np.maximum(np.diff(prices, axis=0), 0.0)
        return (prices * self.income).sum(axis=0) + (rises * self.headroom[1:]).sum(axis=0)


def _epochs_by_regime(scenario: Scenario, epochs: IntArray) -> FloatArray:
    """(epochs, R): how many of the earlier epochs each regime is expected to have. The chain goes by squaring."""
    first_regimes, power = regime_chain(scenario)
    slot = 1 if scenario.regimes is None else scenario.regimes.slot
    slots, rest = np.divmod(epochs, slot)
    chances, lower_powers = np.tile(first_regimes, (len(epochs), 1)), np.eye(len(power))
    visits = np.zeros(chances.shape)
    for bit in range(int(slots.max()).bit_length()):
        has_bit = slots & (1 << bit) > 0
        visits[has_bit] += chances[has_bit] @ lower_powers
        chances[has_bit] = chances[has_bit] @ power
        lower_powers, power = lower_powers + power @ lower_powers, power @ power
    return slot * visits + rest[:, None] * chances


class _Periods:
    """A harvesting network, with its time cut wherever a block of slots or a phase of the traffic begins."""

    def __init__(self, scenario: Scenario, harvest: Harvest, network: Network) -> None:
        self.scenario, self.harvest, self.network = scenario, harvest, network
        self.program, self.fixed_costs = bounding_program(network), FixedCosts.of(network)
        phase_starts = np.array([phase.epoch for phase in scenario.phases if phase.epoch < harvest.epochs])
        self._regimes = len(regime_chain(scenario)[0])
        self.block = self._slots_a_block()
        self.starts = np.union1d(np.arange(0, harvest.epochs, self.block * harvest.slot), phase_starts)
        self.lengths = np.diff(self.starts, append=harvest.epochs)[:, None]
        phases = np.searchsorted(phase_starts, self.starts, side="right") - 1
        traffics = (phases[:, None] * self._regimes + np.arange(self._regimes)).ravel()  # By period and regime
        self._epochs = np.diff(_epochs_by_regime(scenario, np.append(self.starts, harvest.epochs)), axis=0)
        rates = np.array([traffic.source_probability[network.nodes] for traffic in scenario.traffics])
        distributions = model_of(network.scenario).sources[:, network.nodes]
        self.sources = Sources(network.scenario, distributions[traffics], rates[traffics], self.program.delivery)
        self._by_flow, self._sensing_by_source = self.program.hop.T.tocsr(), self.fixed_costs.on_route.T.tocsr()
        self.units = subproblem.price_units(self.program, self.sources)

    def _slots_a_block(self) -> int:
        if self.scenario.replays or not knows_weather(self.scenario):  # Each period would need an allowance.
            return self.harvest.slots
        return math.ceil(self.harvest.slots / max(_MOST_CELLS // (self._regimes * self.program.hop.shape[1]), 1))

    def supply(self, seed: int | None) -> _Supply:
        """A last payment is clipped but counts in full, so each gain that could revive a node brings the slack too."""
        nodes, capacity, slot = self.network.nodes, self.program.budget, self.harvest.slot
        slack = capacity - self.network.energy
        first_slots = -(-np.append(self.starts, self.harvest.epochs) // slot)
        if not knows_weather(self.scenario):  # Then as if a whole episode's mean gain came at the start
            income = np.zeros((len(self.starts), len(nodes)))
            gains = mean_gains(self.scenario)[nodes]
            income[0] = capacity + self.harvest.slots * (gains + slack * (gains > 0)) + 1
            return _Supply(income, np.broadcast_to(income[0], income.shape))
        if seed is None:
            usual = np.resize(self.harvest.profile, (self.harvest.slots, self.harvest.profile.shape[1]))
            gains = (usual * self.harvest.scale * np.ones(self.scenario.num_nodes))[:, nodes]
        else:
            gains = episode_gains(self.scenario, seed)[:, nodes].astype(float)
        gains = np.minimum(gains + slack * (gains > 0), capacity)
        gains[0] = capacity
        gains = np.vstack([gains, np.zeros(len(nodes))])
        has_slots = np.diff(first_slots)[:, None] > 0
        income = np.add.reduceat(gains, first_slots[:-1]) * has_slots
        return _Supply(income, capacity - gains[first_slots[:-1]] * (self.starts % slot == 0)[:, None])

    def solve_subproblem(self, prices: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The Lagrangian subproblem: the most profit at these prices, the energy that it takes, and the thresholds."""
        program, fixed_costs = self.program, self.fixed_costs
        prices, lengths = prices.repeat(self._regimes, axis=0), self._epochs.reshape(-1, 1)
        routes = subproblem.cheapest_routes(program, apply_to_rows(prices, self._by_flow))
        sensing_costs = apply_to_rows(prices, self._sensing_by_source)
        profits, sent, _ = self.sources.earnings(routes.thresholds, sensing_costs)
        totals = subproblem.subtree_profits(program, lengths * (profits - fixed_costs.waiting * prices))
        branches = np.maximum(totals[:, program.dominators.gateways], 0.0)
        epochs = subproblem.epochs_connected(program, totals, lengths * (branches > 0))
        sending = apply_to_rows(subproblem.flow_loads(program, routes, epochs * sent), program.hop)
        sensing = apply_to_rows(epochs * self.sources.rates, fixed_costs.on_route)
        spent = (sending + sensing + fixed_costs.waiting * epochs).reshape(len(self.starts), self._regimes, -1)
        return branches.sum(), spent.sum(axis=1), routes.thresholds


def _minimise_dual(periods: _Periods, supply: _Supply) -> tuple[float, FloatArray]:
    """Proximal gradient steps that shrink, with momentum. Returns the least bound met, and its thresholds."""
    prices, headroom = np.zeros(supply.income.shape), np.ascontiguousarray(supply.headroom)
    usual_income = supply.income.sum(axis=0) * periods.lengths / periods.harvest.epochs
    knots, ceilings = np.empty((2 * len(prices) + 1, 3)), np.empty(len(prices))
    least, best_thresholds, demand = math.inf, prices, usual_income
    for step in np.geomspace(_FIRST_STEP, _LAST_STEP, _ROUNDS):
        profit, spent, thresholds = periods.solve_subproblem(prices)
        if (bound := profit + supply.worth(prices).sum()) < least:
            least, best_thresholds = bound, thresholds
        demand = _MOMENTUM * demand + (1 - _MOMENTUM) * spent
        curvature = (demand + usual_income) / (step * (prices + _PRICE_FLOOR * periods.units))
        prices = np.ascontiguousarray(prices + (demand - supply.income) / curvature)
        fused_lasso_prox(prices, np.ascontiguousarray(curvature), headroom, knots, ceilings)
        np.fmax(prices, 0.0, out=prices)
    return least, best_thresholds


def knows_weather(scenario: Scenario) -> bool:
    """Whether an episode's gains are few enough to list. If not, the bound is from their mean."""
    return scenario.harvest is not None and scenario.harvest.slots * scenario.num_nodes <= _MOST_GAINS


@once_per_scenario
def _periods_of(scenario: Scenario) -> _Periods | None:
    """None if there is nothing to earn."""
    network = Network.connected(as_independent(scenario), scenario.energy)
    if scenario.harvest is None or not len(network.nodes):
        return None
    periods = _Periods(scenario, scenario.harvest, network)
    return periods if periods.units.any() else None


def weather_seconds(scenario: Scenario) -> float:
    """About what one episode's bound takes, from counts alone."""
    if (periods := _periods_of(scenario)) is None:
        return 0.0
    cells = periods.sources.work + len(periods.starts) * periods.program.hop.nnz / 15
    gains = knows_weather(scenario) * periods.harvest.slots * scenario.num_nodes
    return float(_ROUNDS * (_SECONDS_A_ROUND + _SECONDS_A_CELL * cells) + _SECONDS_A_GAIN * gains)


def weather_bound(scenario: Scenario, seed: int | None) -> float:
    """A bound on the mean return over messages, regimes and losses, in the weather of `seed` or in the mean weather."""
    if scenario.replays and scenario.regimes is not None:  # No allowance covers recordings that take turns.
        return math.inf
    if (periods := _periods_of(scenario)) is None:
        return 0.0
    bound, thresholds = _minimise_dual(periods, periods.supply(seed))
    if scenario.replays:
        bound += order_allowance(scenario, periods.program, thresholds)
    return float(bound * ROUNDING)

"""One battery's dynamic program, over time, the regime, the weather and the battery's level.

A message of importance x from source j offers the battery α·Q·x, where α is its share. At a price w for its energy, the
battery gains g(w) = Σ p·E[(α·Q·x - cost·w)⁺] from an epoch. Within a step of the clock, the values go back either

- epoch by epoch, by Theorem 1 with one battery; or
- at once, where that would take too long. If m epochs spend u on average, they earn at most the fluid reward
  R(u) = min over w of w·u + m·(g(w) - w·fixed drain)⁺. So V(e) ← max over u of R(u) + V(e - u), which for concave
  functions is a merge of their sorted slopes. Levels are then a grid, with values on the broken line through them.
  That lets a node rest for a part of the step, and save its fixed drain. Without a harvest, where waiting is what
  costs, this misleads. So there the drain is charged in full, every u is tried, and the result is only for a plan.

Between steps the gain is added and the exogenous state moves, as in dp/exogenous.py.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from censor_env.arrays import Float32Array, FloatArray, IntArray

from ...dp.exogenous import Clock, WeatherChain, before_geometric_gain, regime_chain
from ...fluid_model.tails import break_even, tails
from . import kernel
from .batteries import Battery, SourceGroups

_TYPICAL_THRESHOLD = 2.0  # In mean importances


class OfferCurves(NamedTuple):
    """g(w) for each period, regime, group of weather states and kind of message, at K prices."""

    own_rates: FloatArray  # (periods, R)
    prices: FloatArray  # (periods, R, groups, K)
    gains: FloatArray  # (periods, R, groups, C, K)
    chords: FloatArray  # (periods, R, groups, C, K, 2), as the kernels read them

    def of_period(self, period: int) -> kernel.Offers:
        middle = self.prices.shape[-1] // 2
        return kernel.Offers(self.own_rates[period], self.prices[period, ..., middle].copy(), self.chords[period])


def offer_curves(
    battery: Battery,
    sources: SourceGroups,
    shares: FloatArray,
    charges: FloatArray,
    traffics: IntArray,
    occupancy: FloatArray,
    points: int,
) -> OfferCurves:
    """From the battery's shares, (periods, R, groups, its groups of sources), at an even number of prices.

    `charges`, of the same shape, are taken off each offer. `traffics`, (periods, R), are rows of `sources`. Row r of
    `occupancy` is the share of a step that each regime has, if the step begins in r.
    """
    groups, kinds = battery.groups, battery.kinds
    rates = sources.rates[:, groups][traffics][:, :, None] * battery.reach
    worths = np.maximum(shares * sources.delivery[groups] / battery.reach, 1e-100)  # Of a unit of importance
    offered = rates * worths * sources.means[:, groups][traffics][:, :, None]
    costs = battery.costs.mean_sending
    scales = _TYPICAL_THRESHOLD * offered.sum(axis=(1, 3)) / np.maximum((rates @ costs[kinds]).sum(axis=1), 1e-100)
    scales = np.maximum(scales, 1e-6 * scales.max() + 1e-100)[:, None].repeat(len(occupancy), axis=1)
    prices = scales[..., None] * np.arange(points) / (points - np.arange(points))

    gains, by_kind = np.empty((*scales.shape, len(costs), points)), kinds[:, None] == np.arange(len(costs))
    for period, regime in np.ndindex(traffics.shape):
        asked = prices[period, regime, :, :, None] * costs[kinds] + (charges[period, regime] / battery.reach)[:, None]
        levels = asked / worths[period, regime, :, None]
        excesses, distributions = np.empty(levels.shape), sources.distributions[traffics[period, regime], groups]
        tails(distributions, sources.atoms, levels.reshape(-1), np.empty(levels.size), excesses.reshape(-1))
        weights = (rates[period, regime] * worths[period, regime])[:, :, None] * by_kind
        gains[period, regime] = (excesses @ weights).swapaxes(1, 2)
    gains = np.einsum("rs,ps...->pr...", occupancy, gains)

    message_prices = prices[..., None, :] * costs[:, None]
    accepted = -np.diff(gains, append=gains[..., -1:]) / np.diff(message_prices, append=np.inf)
    chords = np.ascontiguousarray(np.stack([gains + accepted * message_prices, accepted], axis=-1))
    return OfferCurves(battery.own_rates[traffics] @ occupancy.T, prices, gains, chords)


def lasting_price(battery: Battery, sources: SourceGroups, traffic: int) -> float:
    """The least price at which an epoch of this traffic makes no profit; infinite if the battery can wait for free.

    Without a harvest, the highest such price times the energy left bounds all that its messages can still earn.
    """
    groups, costs = battery.groups, battery.costs
    rates, worths = sources.rates[traffic, groups] * battery.reach, sources.delivery[groups] / battery.reach
    if not (rates * worths).any():
        return 0.0
    if not (fixed_drain := costs.waiting + battery.own_rates[traffic] * costs.sensing):
        return math.inf
    offers, zeros = (sources.distributions[traffic, groups], sources.atoms, rates, worths), np.zeros(len(groups))
    return break_even(fixed_drain, 0.0, *offers, costs.mean_sending[battery.kinds], zeros, zeros)


def discounted_epochs(epochs: int, discount: float) -> float:
    """1 + γ + γ² and so on, for so many epochs."""
    return epochs if discount == 1 else (1 - discount**epochs) / (1 - discount)


@dataclasses.dataclass(frozen=True)
class Subproblem:
    """With `bounding`, every approximation errs upwards."""

    battery: Battery
    clock: Clock
    weather: WeatherChain
    curves: OfferCurves
    periods: IntArray  # (S,): each step's
    final_prices: FloatArray  # (R,): of the energy that is left at the clock's horizon
    fluid_cells: int | None  # How many cells the battery is cut into; None to go epoch by epoch
    bounding: bool
    # (periods, R, groups): what other batteries count too. To take it off moves no price, and lets the tables add up.
    others_profits: FloatArray | None = None
    discount: float = 1.0  # Of each epoch

    @property
    def _carries_fractions(self) -> bool:
        """Whether the level includes a fraction of a unit, which the node is owed from earlier gains."""
        gains = self.weather.gains(self.battery.node)
        return self.bounding and not self.weather.geometric and bool((gains % 1).any())

    @property
    def levels(self) -> FloatArray:
        """The grid, in units of energy."""
        top = int(self.clock.scenario.energy[self.battery.node]) + self._carries_fractions
        if self.fluid_cells is None:
            return np.arange(top + 1.0)
        return np.linspace(0, top + self.bounding * self.battery.slack, self.fluid_cells + 1)

    def fixed_drains(self, period: int) -> FloatArray:
        """(R,): what an epoch costs the battery if it accepts nothing."""
        return self.battery.costs.waiting + self.curves.own_rates[period] * self.battery.costs.sensing

    def tabulate(self, empty: FloatArray | None = None) -> tuple[FloatArray, Float32Array]:
        """`solve`, and its table."""
        states = len(self.clock.scenario.regime_shares), len(self.weather.clearness)
        table = np.empty((2, len(self.clock.lengths), *states, len(self.levels)), np.float32)
        return self.solve(table, empty), table

    def solve(self, table: Float32Array | None = None, empty: FloatArray | None = None) -> FloatArray:
        """(Z,): the expected value of a full battery at epoch 0, in each state of the weather.

        `table`, (2, S, R, Z, levels), gets the values at the start and at the end of each step, less a constant.
        The whole values of an empty battery are added to `empty`, (2, S, R, Z).
        """
        clock, levels, first_regimes = self.clock, self.levels, regime_chain(self.clock.scenario)[0]
        cell, floor, gains = levels[1], int(self._carries_fractions), self.weather.gains(self.battery.node)
        # Nobody knows whether the nodes ahead are alive, and a node that they cut off does not pay for sensing.
        # Without a harvest that is for good, and cannot help it.
        is_behind_others = bool(clock.scenario.parents[self.battery.node] >= 0)
        may_rest = self.bounding and is_behind_others and clock.scenario.harvest is not None
        spendable = levels + self.battery.slack * (levels > 0 if self.fluid_cells is None else 0)
        values = self.final_prices[:, None, None] * np.tile(spendable, (gains.shape[1], 1))
        scratch, rewards = np.empty((3, len(levels))), _FluidRewards(self, cell)
        for step in range(len(clock.lengths) - 1, -1, -1):
            period, epochs, constant = self.periods[step], clock.lengths[step], values[0, 0, 0]
            if table is not None:
                table[1, step] = values - constant
            if empty is not None:
                empty[1, step] += values[..., 0]
            worth = discounted_epochs(epochs, self.discount)
            if self.fluid_cells is None:
                offers, at_once = self.curves.of_period(period), epochs if self.discount == 1 else 1
                for _ in range(epochs // at_once):
                    values *= self.discount
                    kernel.step_epochs(values, scratch, self.battery.costs, offers, at_once, floor, may_rest)
            else:
                values, earned = values * self.discount**epochs, rewards.of(period, epochs) * (worth / epochs)
                if clock.scenario.harvest is None:
                    drains = epochs * self.fixed_drains(period) / cell
                    for own, own_rewards, drain in zip(values[:, 0], earned[:, 0], drains, strict=True):
                        kernel.best_spending(own, own_rewards, drain, scratch[0])
                else:
                    values = _best_split(values, earned)
            if self.others_profits is not None:
                groups = np.arange(values.shape[1]) * self.others_profits.shape[2] // values.shape[1]
                values -= worth * self.others_profits[period][:, groups, None]
            if table is not None:
                table[0, step] = values - constant
            if empty is not None:
                empty[0, step] += values[..., 0]
            if step and gains[step].any():
                values = self._before_gains(values, gains[step], cell)
            if step:
                values = self.weather.before_draws(clock, step, values)
        return first_regimes @ values[:, :, -1]

    def _before_gains(self, values: FloatArray, gains: FloatArray, cell: float) -> FloatArray:
        if self.weather.geometric:  # The whole cells of a geometric gain are geometric. The rest counts by its mean.
            whole_cells = 1 / math.expm1(min(cell * math.log1p(1 / gains[0]), 700))
            if cell != 1:
                values = _best_split(values, np.zeros((*values.shape[:2], 1)))  # Concave, as Jensen's inequality needs
            values, gains = before_geometric_gain(values, whole_cells), np.maximum(gains - cell * whole_cells, 0)
        if self.fluid_cells is not None and self.bounding:
            gains = gains + self.battery.slack
        earlier = np.empty(values.shape)
        kernel.before_gains(np.ascontiguousarray(values), gains / cell, self.bounding, earlier)
        return earlier


class _FluidRewards:
    """R on the grid, as (R, Z, points). Consecutive steps mostly share it."""

    def __init__(self, subproblem: Subproblem, cell: float) -> None:
        self._subproblem, self._cell, self._key = subproblem, cell, (-1, 0)

    def of(self, period: int, epochs: int) -> FloatArray:
        if (period, epochs) != self._key:
            self._key, self._rewards = (period, epochs), self._tabulate(period, epochs)
        return self._rewards

    def _tabulate(self, period: int, epochs: int) -> FloatArray:
        curves, costs, levels = self._subproblem.curves, self._subproblem.battery.costs, self._subproblem.levels
        recharges = self._subproblem.clock.scenario.harvest is not None
        prices, fixed_drain = curves.prices[period], recharges * self._subproblem.fixed_drains(period)
        profits = epochs * np.maximum(curves.gains[period].sum(axis=2) - prices * fixed_drain[:, None, None], 0)
        most_demand = (curves.chords[period, ..., 0, 1] @ costs.mean_sending).max() + fixed_drain.max()
        rewards = np.empty((*prices.shape[:2], min(math.ceil(epochs * most_demand / self._cell) + 3, len(levels))))
        rows = (array.reshape(-1, array.shape[-1]) for array in (prices, profits))
        kernel.fluid_rewards(*rows, self._cell, self._subproblem.bounding, rewards.reshape(-1, rewards.shape[-1]))
        states, groups = len(self._subproblem.weather.clearness), prices.shape[1]
        return rewards[:, np.arange(states) * groups // states]


def _best_split(values: FloatArray, rewards: FloatArray) -> FloatArray:
    """max over u of rewards(u) + values(e - u), by taking the steepest slopes first.

    It is exact if both are concave, and else errs upwards.
    """
    slopes = np.concatenate([values[..., :-1] - values[..., 1:], rewards[..., :-1] - rewards[..., 1:]], axis=-1)
    slopes.sort()  # They are negated, so the steepest comes first.
    merged = np.empty(values.shape)
    merged[..., 0] = values[..., 0] + rewards[..., 0]
    np.maximum(-slopes[..., : values.shape[-1] - 1], 0, out=merged[..., 1:])
    return merged.cumsum(axis=-1, out=merged)

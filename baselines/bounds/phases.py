"""The bound for traffic that changes at known epochs: the fluid bound, with a lifetime for each phase.

Relaxation: the changes are known beforehand, and energy is bought at prices w >= 0, the same in every phase.

Why it is a bound: the return is the priced energy spent, at most w·budget, plus each node's profit until it is cut
off. Its expected profit an epoch is constant within a phase, so the best time to stop is a phase boundary
(`lagrangian/stopping_times.py`). The last phase has no end, so the prices are raised until it makes no profit. The
bundle method and branch and bound make it tight.
"""

import math

import numpy as np

from censor_env import Scenario
from censor_env.arrays import FloatArray, IntArray
from censor_env.core import model_of, once_per_scenario

from .lagrangian.branching import bound_over_regions, branch_and_bound, certified_bound
from .lagrangian.bundle import Column
from .lagrangian.sources import Sources, order_allowance
from .lagrangian.stopping_times import Group, StoppingRelaxation, groups_of

_WORK = 3e7  # Nodes times phases times rounds: about a second
_ROUND_WORK, _NODE_WORK = 25_000, 300  # What a round costs besides
_MOST_ROUNDS = 150
_LIFETIMES_IN_THE_LAST_PHASE = 10  # It has no end, but the search needs one.


class _Phases(StoppingRelaxation):
    """A stopping time is a number of whole phases."""

    def __init__(self, group: Group) -> None:
        network = group.program.network
        scenario, nodes = network.scenario, network.nodes
        rates = np.array([phase.source_probability[nodes] for phase in scenario.phases])
        distributions = np.ascontiguousarray(model_of(scenario).sources[:, nodes])
        self._sources = Sources(scenario, distributions, rates, group.program.delivery)
        lifetimes = group.fixed_costs.lifetimes(network, rates[-1])
        starts = [float(phase.epoch) for phase in scenario.phases]
        last_length = _LIFETIMES_IN_THE_LAST_PHASE * lifetimes[np.isfinite(lifetimes)].max(initial=1.0)
        super().__init__(group, np.append(starts, starts[-1] + last_length))
        self._lengths = np.append(np.diff(starts), last_length)[:, None]

    def _by_stop(self, profits: FloatArray, lengths: FloatArray) -> FloatArray:
        by_stop = np.zeros((len(self.budget), len(self.times)))
        by_stop[:, 1:] = (lengths * profits).cumsum(axis=0).T
        return by_stop

    def best_columns(self, prices: FloatArray, region: IntArray) -> list[Column]:
        dual_costs = self.dual_costs(prices)
        profits, sent, rewards = self._sources.earnings(dual_costs.sending / self._sources.delivery, dual_costs.sensing)
        stop_times = self.best_stop_times(self._by_stop(profits - dual_costs.waiting, self._lengths), region)
        epochs = self._lengths * (np.arange(len(self._lengths))[:, None] < stop_times)
        totals = ((epochs * each).sum(axis=0) for each in (1.0, self._sources.rates, sent, rewards))
        return [self.column(prices, stop_times, *totals)]

    def certify(self, prices: FloatArray, region: IntArray, theta: float) -> float:
        """A `branching.Certificate`. It is infinite if some node would stay for the endless last phase."""
        dual_costs, endless = self.dual_costs(prices), np.vstack([self._lengths[:-1], [1e100]])
        profits = self._sources.entropic_profits(dual_costs.sending / self._sources.delivery, dual_costs.sensing, theta)
        by_stop = self._by_stop(profits - dual_costs.waiting, endless)
        stop_times, gateways = self.best_stop_times(by_stop, region), self.program.dominators.gateways
        if (stop_times == len(endless)).any():
            return math.inf
        return float(prices @ self.budget + by_stop[gateways, stop_times[gateways]].sum())


@once_per_scenario
def phase_bound(scenario: Scenario) -> float:
    """It holds for replayed readings too, loosely unless the batteries outlast the recordings many times."""
    groups, total = groups_of(scenario), 0.0
    node_work = _NODE_WORK + len(scenario.phases)
    rounds = int(_WORK / (len(groups) * _ROUND_WORK + scenario.num_nodes * node_work))
    for group in groups:
        phases = _Phases(group)
        root = phases.solve(min(max(rounds, 20), _MOST_ROUNDS))
        bound, prices = certified_bound(phases.certify, root, phases.budget)
        if scenario.replays:
            program = group.program
            thresholds = program.priced(prices) / program.delivery
            bound += order_allowance(scenario, program, [thresholds] * len(scenario.phases))
        elif len(regions := branch_and_bound(phases, root, min(rounds, 2 * _MOST_ROUNDS) - root.rounds)) > 1:
            bound = min(bound, bound_over_regions(phases.certify, regions, phases.budget))
        total += bound
    return total

"""A bound for traffic that changes at known epochs: the fluid programme, with a lifetime for each phase."""

import math

import numpy as np

from censor_env import Scenario
from censor_env.core import Array, model_of, once_per_scenario

from ..fluid_model.network import replays
from .lagrangian.accounts import Sources, order_allowance
from .lagrangian.branching import bound_over_cases, certified, divide
from .lagrangian.bundle import Course
from .lagrangian.stopping_times import Group, Lives, groups_of

_WORK = 3e7  # Nodes times phases times rounds: about a second
_ROUND_WORK, _NODE_WORK = 25_000, 300  # What a round costs besides
_MOST_ROUNDS = 150
_LIVES_IN_THE_LAST_PHASE = 10  # It has no end, but the search needs one.


class _Phases(Lives):
    """A stop is a number of whole phases. Within a phase profit grows evenly, so nothing between can be better."""

    def __init__(self, group: Group) -> None:
        network = group.programme.network
        scenario, nodes = network.scenario, network.nodes
        rates = np.array([phase.source_probability[nodes] for phase in scenario.phases])
        laws = np.ascontiguousarray(model_of(scenario).sources[:, nodes])
        self._sources = Sources(scenario, laws, rates, group.programme.delivery)
        lives = group.upkeep.lives(network, rates[-1])
        starts = [float(phase.epoch) for phase in scenario.phases]
        last_length = _LIVES_IN_THE_LAST_PHASE * lives[np.isfinite(lives)].max(initial=1.0)
        super().__init__(group, np.append(starts, starts[-1] + last_length))
        self._lengths = np.append(np.diff(starts), last_length)[:, None]

    def _by_stop(self, profits: Array, lengths: Array) -> Array:
        by_stop = np.zeros((len(self.budget), len(self.times)))
        by_stop[:, 1:] = (lengths * profits).cumsum(axis=0).T
        return by_stop

    def best_courses(self, prices: Array, case: Array) -> list[Course]:
        tariff = self.tariff(prices)
        profits, sent, rewards = self._sources.earnings(tariff.sending / self._sources.delivery, tariff.sensing)
        stops = self.best_stops(self._by_stop(profits - tariff.waiting, self._lengths), case)
        epochs = self._lengths * (np.arange(len(self._lengths))[:, None] < stops)
        totals = ((epochs * each).sum(axis=0) for each in (1.0, self._sources.rates, sent, rewards))
        return [self.course(prices, stops, *totals)]

    def certify(self, prices: Array, case: Array, caution: float) -> float:
        tariff, endless = self.tariff(prices), np.vstack([self._lengths[:-1], [1e100]])
        profits = self._sources.cautious_profits(tariff.sending / self._sources.delivery, tariff.sensing, caution)
        by_stop = self._by_stop(profits - tariff.waiting, endless)
        stops, gateways = self.best_stops(by_stop, case), self.programme.guardians.gateways
        if (stops == len(endless)).any():
            return math.inf
        return float(prices @ self.budget + by_stop[gateways, stops[gateways]].sum())


@once_per_scenario
def phase_bound(scenario: Scenario) -> float:
    """It holds for replayed readings too, loosely unless the batteries outlast the recordings many times."""
    groups, total = groups_of(scenario), 0.0
    node_work = _NODE_WORK + len(scenario.phases)
    rounds = int(_WORK / (len(groups) * _ROUND_WORK + scenario.num_nodes * node_work))
    for group in groups:
        phases = _Phases(group)
        root = phases.solve(min(max(rounds, 20), _MOST_ROUNDS))
        bound, prices = certified(phases.certify, root, phases.budget)
        if replays(scenario):
            programme = group.programme
            thresholds = programme.priced(prices) / programme.delivery
            bound += order_allowance(scenario, programme, [thresholds] * len(scenario.phases))
        elif len(cases := divide(phases, root, min(rounds, 2 * _MOST_ROUNDS) - root.rounds)) > 1:
            bound = min(bound, bound_over_cases(phases.certify, cases, phases.budget))
        total += bound
    return total

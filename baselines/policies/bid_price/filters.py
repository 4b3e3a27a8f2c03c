"""Following the regime and the clouds, by the forward algorithm of hidden Markov models.

Between slots the belief b moves as b ← b·P. Each observation then multiplies it by its likelihood: a message by
p(source)·f(importance), and a slot's gains by a normal density around what each clearness would give.
"""

import math

import numpy as np

from censor_env.arrays import IntArray
from censor_env.simulator.api import NEVER, State, compiled, find_routes, inlined

from ...fluid_model.tails import tail
from .plan import Beliefs, BidPlan

_WINDOW = 1e-3  # The chance of an importance within this share stands for a density and for an atom alike.
_LEAST_BELIEF = 1e-200  # So that a surprise can still be recovered from


@compiled
def advance(plan: BidPlan, beliefs: Beliefs, row: int, epoch: int) -> None:
    """Move the clock, and the belief in the regime, on to `epoch`."""
    memory, regimes, slot = beliefs.memory[row], beliefs.regimes[row], plan.settings[0].regime_slot
    count = regimes.shape[1]
    for _ in range(epoch // slot - max(memory.epoch, 0) // slot):
        for later in range(count):
            regimes[1, later] = 0.0
            for earlier in range(count):
                regimes[1, later] += regimes[0, earlier] * plan.regime_chain[earlier, later]
        for later in range(count):
            regimes[0, later] = regimes[1, later]
    while memory.step + 2 < len(plan.edges) and epoch >= plan.edges[memory.step + 1]:
        memory.step += 1
    while epoch >= plan.sources[memory.phase * count, 0].until:
        memory.phase += 1
    memory.epoch = epoch


@compiled
def weigh_gains(plan: BidPlan, beliefs: Beliefs, row: int, slot: int, total_gain: int) -> None:
    """Take in the sum of a new slot's gains."""
    memory, weather, settings = beliefs.memory[row], beliefs.weather[row], plan.settings[0]
    staying, expected = 1.0, plan.totals[slot]
    for passed in range(memory.slot + 1, slot + 1):
        staying *= 1 - plan.renewal[passed]
    memory.slot = slot
    variance = settings.variance * expected**2 + settings.rounding
    shown = min(max(total_gain, expected * plan.clearness[0]), expected * plan.clearness[-1])
    total = position = 0.0
    for state in range(len(weather)):
        likelihood = math.exp(-((shown - expected * plan.clearness[state]) ** 2) / (2 * variance))
        prior = staying * weather[state] + (1 - staying) / len(weather)
        weather[state] = max(prior * likelihood, _LEAST_BELIEF)
        total += weather[state]
    for state in range(len(weather)):
        weather[state] /= total
        position += state * weather[state]
    memory.clearness = position


@compiled
def find_connected(plan: BidPlan, beliefs: Beliefs, row: int, energy: IntArray) -> None:
    """The routes that these batteries leave."""
    routes, ledger, all_alive = beliefs.routes[row], beliefs.ledger[row], True
    for node in plan.sink_first:
        ledger[node].link, ledger[node].died_at = plan.nodes[node].home_link, NEVER if energy[node] > 0 else 0
        routes[node].parent = parent = plan.links[ledger[node].link].receiver
        routes[node].connected = energy[node] > 0 and (parent < 0 or routes[parent].connected)
        all_alive &= energy[node] > 0
    if plan.settings[0].reroute and not all_alive:
        find_routes(plan.nodes, plan.links, routes, ledger)


@compiled
def weigh_message(plan: BidPlan, beliefs: Beliefs, row: int, source: int, importance: float) -> None:
    """Take in an epoch's message. For a silent epoch, `find_connected` must have been called."""
    regimes, nodes, total = beliefs.regimes[row], len(plan.nodes), 0.0
    count = regimes.shape[1]
    for regime in range(count):
        traffic = beliefs.memory[row].phase * count + regime
        if source < nodes:
            distribution = plan.sources[traffic, source]
            at_least = tail(distribution, plan.atoms, importance * (1 - _WINDOW))[0]
            beyond = tail(distribution, plan.atoms, importance * (1 + _WINDOW) + 1e-300)[0]
            likelihood = plan.rates[traffic, source] * (at_least - beyond)
        else:
            likelihood = 1.0
            for node in range(nodes):
                likelihood -= plan.rates[traffic, node] * beliefs.routes[row, node].connected
        regimes[1, regime] = regimes[0, regime] * max(likelihood, 0.0)
        total += regimes[1, regime]
    for regime in range(count * (total > 0.0)):  # What no regime explains is passed over.
        regimes[0, regime] = max(regimes[1, regime] / total, _LEAST_BELIEF)


@inlined
def know_regime(beliefs: Beliefs, row: int, regime: int) -> None:
    for other in range(beliefs.regimes.shape[2]):
        beliefs.regimes[row, 0, other] = other == regime


@compiled
def observe(
    plan: BidPlan,
    beliefs: Beliefs,
    row: int,
    epoch: int,
    energy: IntArray,
    source: int,
    importance: float,
    total_gain: int,
    regime: int,
) -> None:
    """Take in one observation. `regime` is -1 if it is hidden."""
    settings, is_new = plan.settings[0], epoch > beliefs.memory[row].epoch
    infers_regime = regime < 0 and beliefs.regimes.shape[2] > 1 and is_new
    advance(plan, beliefs, row, epoch)
    slot = min(epoch // settings.harvest_slot, len(plan.totals) - 1)
    if slot > beliefs.memory[row].slot:
        weigh_gains(plan, beliefs, row, slot, total_gain)
    if settings.reroute or (infers_regime and source == len(energy)):
        find_connected(plan, beliefs, row, energy)
    if infers_regime:
        weigh_message(plan, beliefs, row, source, importance)
    elif regime >= 0:
        know_regime(beliefs, row, regime)


@inlined
def observe_state(plan: BidPlan, beliefs: Beliefs, row: int, state: State, sees_regime: bool) -> None:
    """`observe`, of what an observation of the simulator's state would show."""
    status, total_gain = state.status, 0
    if status.epoch // plan.settings[0].harvest_slot > beliefs.memory[row].slot:
        for panel in state.panels:
            total_gain += panel.gain
    regime = status.phase % beliefs.regimes.shape[2] if sees_regime else -1
    observe(
        plan, beliefs, row, status.epoch, state.energy, np.int64(status.source), status.importance, total_gain, regime
    )

"""The exact optimum of a tiny network, by dynamic programming over its energy vectors."""

import math
import numbers
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from censor_env import Harvest, InputError, Scenario
from censor_env.arrays import BoolArray, FloatArray, IntArray
from censor_env.core import (
    CompiledPolicy,
    EpisodeBatch,
    Observation,
    ScenarioLike,
    checks,
    endings,
    episode_gains,
    is_lossy,
    mean_gains,
    model_of,
    once_per_scenario,
)
from censor_env.simulator.api import Kernel

from ..fluid_model.network import require_steady_traffic
from . import bellman, dropping, finite_horizon, optimal_policy
from .memory import value_table
from .outcomes import dropping_tables, two_action_tables

_SCRATCH = 256  # Columns: a term from each node, or a run of states
_OUTCOMES_PER_CALL = 5_000_000  # A fraction of a second, so that Ctrl-C gets through
_EPOCH_WORK, _SLOT_WORK = 200, 3_000  # What Python takes between two layers of a harvest's table


def _has_memoryless_weather(harvest: Harvest) -> bool:
    """Whether the gains so far tell nothing new of those to come."""
    return harvest.kind == "random" or (harvest.kind == "trace" and len(harvest.first_rows) == 1)


def exact_work(scenario: Scenario) -> float:
    """Roughly how many successor states `solve_exact` would visit; infinite if it would refuse."""
    harvest = scenario.harvest
    if not scenario.steady_traffic or scenario.num_nodes > (8 if scenario.reroute else 30):
        return math.inf
    depths = np.full(scenario.num_nodes, scenario.num_nodes) if scenario.reroute else scenario.routing.tree.depth
    with np.errstate(over="ignore"):
        outcomes = (scenario.retries + 2.0 if is_lossy(scenario) else 1.0) ** depths
    if outcomes.sum() > 10_000 or (harvest is not None and not _has_memoryless_weather(harvest)):
        return math.inf
    work = math.prod((scenario.energy + 1.0).tolist()) * (1 + outcomes).sum()
    return work if harvest is None else (work + _EPOCH_WORK) * harvest.epochs + _SLOT_WORK * harvest.slots


def solve_exact(scenario: ScenarioLike, discount: float = 1.0, *, max_bytes: float | None = None) -> "ExactSolution":
    """Solve a small scenario exactly, by the paper's Theorem 1 (see `dp/bellman.py`).

    Every energy vector up to the scenario's batteries is solved; with a harvest, at every epoch. A state takes 8 bytes.

    Args:
        scenario: A `Scenario`, or anything that `Scenario.load` takes. Its messages must be independent and identically
            distributed. A harvest must be random, or a trace with one starting day.
        discount: Above 0 and at most 1. It applies to every epoch, silent ones too.
        max_bytes: The most memory to take; by default 80% of what is free.

    Returns:
        The optimal values and policy, for the environment's two actions.

    Raises:
        InputError: If the scenario is not of that kind, or is too large. No memory has been taken then.

    Example:
        >>> round(baselines.solve_exact(Scenario.line(2, energy=40)).value(), 2)
        10.79
    """
    scenario = Scenario.load(scenario)
    if not isinstance(discount, numbers.Real) or not 0 < discount <= 1:
        raise InputError(f"discount must be above 0 and at most 1, not {discount!r}")
    require_steady_traffic(scenario, "the exact solution")
    if scenario.harvest is not None:
        return HarvestSolution(scenario, scenario.harvest, discount, max_bytes)
    if discount == 1:
        endings.require_sure_end(scenario)
    tables = two_action_tables(scenario, value_table(scenario, max_bytes), discount)
    model, energy, terms = model_of(scenario), np.zeros(scenario.num_nodes, np.int64), np.zeros((5, _SCRATCH))
    for span in _spans(tables):
        bellman.fill(tables, model.sources[0], model.atoms, scenario.energy, energy, span, terms)
    return ExactSolution(scenario, tables)


@once_per_scenario
def optimal_solution(scenario: Scenario) -> "ExactSolution":
    """`solve_exact`, for the yardstick and the `dp` policy to share."""
    return solve_exact(scenario)


def drops_may_help(solution: "ExactSolution") -> bool:
    """False where dropping is surely no better than censoring: a relay has learnt nothing, and energy never harms."""
    scenario = solution.scenario
    if scenario.num_nodes == 1 or (not scenario.reroute and (scenario.parents < 0).all()):
        return False
    if is_lossy(scenario):
        return True
    values = solution.tables.values.reshape(-1, *(scenario.energy + 1))
    rounding = 1e-12 * values.max()
    return any(np.diff(values, axis=axis).min(initial=0) < -rounding for axis in range(1, values.ndim))


@once_per_scenario
def optimum_with_drops(scenario: Scenario) -> float:
    """The best expected return where relays may drop messages, for a scenario that `solve_exact` takes."""
    if scenario.harvest is not None:
        tables = dropping_tables(scenario, value_table(scenario, layers=2))
        return _backward_induction(scenario, scenario.harvest, tables, dropping.step_back)[-1]
    tables = dropping_tables(scenario, value_table(scenario))
    model, energy = model_of(scenario), np.zeros(scenario.num_nodes, np.int64)
    for span in _spans(tables):
        dropping.fill(tables, model.sources[0], model.atoms, scenario.energy, energy, span)
    return float(tables.values[-1])


def _spans(tables: bellman.Tables) -> Iterator[tuple[int, int]]:
    batch = _OUTCOMES_PER_CALL * len(tables.choices) // tables.costs.size + 1
    for first in range(0, len(tables.values), batch):
        yield first, min(first + batch, len(tables.values))


def _before_gains(values: FloatArray, gains: FloatArray, geometric: bool) -> FloatArray:
    """E[λ(min(e + gains, capacity))], from λ after a slot's gains. They are independent, so it goes battery by battery.

    Geometric gains are memoryless, which makes the expectation a first-order linear filter along the battery's axis.
    """
    for node, gain in enumerate(gains):
        levels = np.arange(values.shape[node])
        if geometric:
            from scipy.signal import lfilter

            more, full = gain / (1 + gain), values.take(levels[-1:], node)
            below_full = lfilter([1 / (1 + gain)], [1, -more], np.flip(values - full, node), node)
            values = full + np.flip(below_full, node)
        else:
            values = values.take(np.minimum(levels + gain, levels[-1]), node)
    return values


def _backward_induction(scenario: Scenario, harvest: Harvest, tables: bellman.Tables, step_back: Kernel) -> FloatArray:
    """Fill layer t of the table with λ just after epoch t, reusing layers if there are few. Returns λ at epoch 0."""
    shape, geometric = tuple(scenario.energy + 1), harvest.kind == "random"
    layers, model = tables.values.reshape(-1, math.prod(shape)), model_of(scenario)
    gains = np.tile(mean_gains(scenario), (harvest.slots, 1)) if geometric else episode_gains(scenario, 0)
    energy, values = np.zeros(scenario.num_nodes, np.int64), np.zeros(layers.shape[1])
    for epoch in range(harvest.epochs - 1, -1, -1):
        slot, epochs_into_slot = divmod(epoch + 1, harvest.slot)
        layer = layers[epoch % len(layers)]
        gaining = epochs_into_slot == 0 and slot < harvest.slots
        layer[:] = _before_gains(values.reshape(shape), gains[slot], geometric).ravel() if gaining else values
        step_back(tables._replace(values=layer), model.sources[0], model.atoms, scenario.energy, energy, values)
    return values


class ExactSolution(CompiledPolicy):
    """The optimal value and thresholds at every energy vector, from `solve_exact`. It is also the `dp` policy.

    Example:
        >>> solution = baselines.solve_exact(Scenario.line(2, energy=40))
        >>> solution.values.shape
        (41, 41)
        >>> solution.predict({"energy": [40, 40], "source": 0, "importance": [9.0]})[0].item()
        1
    """

    reads_units = True

    def __init__(self, scenario: Scenario, tables: bellman.Tables) -> None:
        super().__init__(scenario)
        self.tables, self._first_values = tables, tables.values

    @property
    def values(self) -> FloatArray:
        """λ, the optimal expected return, indexed by each node's level in energy units. It is read-only.

        Example:
            >>> baselines.solve_exact(Scenario.line(2, energy=40)).values[0, 0].item()
            0.0
        """
        return checks.frozen(self._first_values.reshape(self.scenario.energy + 1))

    def value(self, energy: ArrayLike | None = None) -> float:
        """λ(e): the optimal expected return from some battery levels.

        Args:
            energy: The levels in energy units, with shape (N,); full batteries by default.

        Example:
            >>> round(baselines.solve_exact(Scenario.line(2, energy=40)).value([20, 10]), 2)
            2.1
        """
        return float(self.values[tuple(self._solved(self._levels(energy)))])

    def thresholds(self, energy: ArrayLike | None = None) -> FloatArray:
        """The least importance worth sending from each source: μ / Q.

        Args:
            energy: The battery levels in energy units, with shape (N,); full batteries by default.

        Returns:
            Shape (N,). Where no message could arrive it is `inf`, or `-inf` if spending the energy helps.

        Example:
            >>> baselines.solve_exact(Scenario.line(2, energy=40)).thresholds().round(2)
            array([2.9 , 1.45])
        """
        count = self.scenario.num_nodes
        return self.thresholds_at(np.tile(self._levels(energy), (count, 1)), np.arange(count))

    def _solved(self, energy: IntArray) -> IntArray:
        demand = f"within the batteries that were solved for, {self.scenario.energy.tolist()} (see Scenario.replace)"
        checks.require("energy", energy, energy <= self.scenario.energy, demand)
        return energy

    def thresholds_at(self, energy: IntArray, sources: IntArray) -> FloatArray:
        """The thresholds of many states at once.

        Args:
            energy: Integer battery levels, with shape (states, N).
            sources: Each state's source, with shape (states,). N stands for a silent epoch.

        Returns:
            Shape (states,).

        Example:
            >>> solution = baselines.solve_exact(Scenario.line(2, energy=40))
            >>> solution.thresholds_at(np.array([[40, 40], [40, 0]]), np.array([0, 0])).round(2)
            array([2.9, inf])
        """
        self._solved(energy.max(axis=0))
        thresholds = np.empty(len(sources))
        optimal_policy.thresholds_at(self.tables, 0, energy, sources, np.zeros(len(sources), np.int64), thresholds)
        return thresholds

    def _decide(self, energy: IntArray, sources: IntArray, importance: FloatArray, starts: BoolArray) -> IntArray:
        return (importance >= self.thresholds_at(energy, sources)).astype(np.int64)

    def play(self, lanes: EpisodeBatch) -> None:
        """Play a batch of episodes to their end, in compiled code. This is what `evaluate` calls."""
        self._solved(lanes.scenario.energy)
        lanes.run(optimal_policy.play_optimally, self.tables, 0)


class HarvestSolution(ExactSolution):
    """The same for a harvest. Values are those at epoch 0, once the first gains are in; thresholds take an epoch."""

    def __init__(self, scenario: Scenario, harvest: Harvest, discount: float, max_bytes: float | None) -> None:
        if not _has_memoryless_weather(harvest):
            raise InputError(
                f"the exact solution needs random gains, or a trace with one starting day, but the weather of "
                f"{scenario.name!r} has a memory; baselines.yardstick has a bound for that"
            )
        values = value_table(scenario, max_bytes, harvest.epochs)
        super().__init__(scenario, two_action_tables(scenario, values, discount))
        self._epochs = harvest.epochs
        self._first_values = _backward_induction(scenario, harvest, self.tables, finite_horizon.step_back)

    def thresholds(self, energy: ArrayLike | None = None, epoch: int = 0) -> FloatArray:
        """The least importance worth sending from each source, at these levels and this epoch."""
        count, epoch = self.scenario.num_nodes, checks.whole_number("epoch", epoch, 0, self._epochs - 1)
        return self.thresholds_at(np.tile(self._levels(energy), (count, 1)), np.arange(count), epoch)

    def thresholds_at(self, energy: IntArray, sources: IntArray, epochs: ArrayLike = 0) -> FloatArray:
        self._solved(energy.max(axis=0))
        thresholds = np.empty(len(sources))
        epochs = np.clip(np.broadcast_to(epochs, len(sources)), 0, self._epochs - 1)
        optimal_policy.thresholds_at(self.tables, len(self._first_values), energy, sources, epochs, thresholds)
        return thresholds

    def predict(
        self, observation: Observation, state: object = None, episode_start: object = None, deterministic: bool = True
    ) -> tuple[IntArray, None]:
        energy, sources, importance, batched = self._observer.read(observation)
        weather = self._observer.read_weather(observation)
        assert weather is not None
        actions = (importance >= self.thresholds_at(energy, sources, weather.epoch)).astype(np.int64)
        return actions if batched else actions[0], None

    def play(self, lanes: EpisodeBatch) -> None:
        self._solved(lanes.scenario.energy)
        harvest = lanes.scenario.harvest
        if harvest is None or harvest.epochs > self._epochs:
            raise InputError(f"this was solved for a harvest of {self._epochs:,} epochs, and cannot play for longer")
        lanes.run(optimal_policy.play_optimally, self.tables, len(self._first_values))

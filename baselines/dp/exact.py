"""The exact optimum of a tiny network, by dynamic programming over its energy vectors."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from censor_env import InputError, Scenario
from censor_env.arrays import BoolArray, FloatArray, IntArray
from censor_env.core import (
    CompiledPolicy,
    EpisodeBatch,
    Observation,
    ScenarioLike,
    checks,
    endings,
    is_lossy,
    model_of,
    once_per_scenario,
)

from . import bellman, dropping, finite_horizon, optimal_policy
from .exogenous import (
    EpochTracker,
    count_steps,
    has_slots,
    is_cloudy,
    recorded_days,
    regime_chain,
    require_same_regimes,
)
from .induction import backward_induction, is_monotone, layered_epochs, period_of, visited_epochs
from .memory import value_table
from .outcomes import dropping_tables, two_action_tables

_SCRATCH = 256  # Columns: a term from each node, or a run of states
_OUTCOMES_PER_CALL = 5_000_000  # A fraction of a second, so that Ctrl-C gets through
_EPOCH_WORK, _STEP_WORK = 600, 3_000  # What Python takes between two layers of the table
_ONE_LAYER = optimal_policy.Layers(states=0, regimes=1, epochs=1, period=1)
AFFORDABLE_WORK = 1e8  # A few seconds, and at most 400 MB


def _obstacle(scenario: Scenario) -> str | None:
    """What keeps a policy from knowing the whole state, with the remedy."""
    if scenario.replays:
        return f"needs independent messages, but {scenario.name!r} replays recorded readings"
    if scenario.changes and not has_slots(scenario):
        return f"needs steady traffic, a harvest or regimes, but in {scenario.name!r} the traffic changes"
    if is_cloudy(scenario.harvest) or recorded_days(scenario.harvest) > 1:
        return f"needs random gains, or gains that never vary, but the weather of {scenario.name!r} has a memory"
    if scenario.regimes is not None and not scenario.regimes.observed:
        return f"needs regimes with observed=True, but those of {scenario.name!r} are hidden"
    return None


def induction_work(scenario: Scenario) -> float:
    """Roughly how many successor states there are to visit, for each state of the weather."""
    if scenario.replays or scenario.num_nodes > (8 if scenario.reroute else 30):
        return math.inf
    depths = np.full(scenario.num_nodes, scenario.num_nodes) if scenario.reroute else scenario.routing.tree.depth
    with np.errstate(over="ignore"):
        outcomes = (scenario.retries + 2.0 if is_lossy(scenario) else 1.0) ** depths
    if outcomes.sum() > 10_000:
        return math.inf
    work = math.prod((scenario.energy + 1.0).tolist()) * (1 + outcomes).sum()
    if scenario.stationary:
        return work
    regimes, steps = len(regime_chain(scenario)[0]), count_steps(scenario, layered_epochs(scenario))
    return regimes * (work + _EPOCH_WORK) * visited_epochs(scenario) + _STEP_WORK * steps


def exact_work(scenario: Scenario) -> float:
    """`induction_work`; infinite if `solve_exact` would refuse."""
    return math.inf if _obstacle(scenario) else induction_work(scenario)


def solve_exact(scenario: ScenarioLike, discount: float = 1.0, *, max_bytes: float | None = None) -> "ExactSolution":
    """Solve a small scenario exactly, by the paper's Theorem 1 (see `dp/bellman.py`).

    Every energy vector up to the scenario's batteries is solved; with a harvest or regimes, at every epoch and
    in every regime. A state takes 8 bytes.

    Args:
        scenario: A `Scenario`, or anything that `Scenario.load` takes. A policy must be able to see its whole state:
            regimes must be observed, no readings replayed, and a harvest random or the same in every episode.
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
    checks.discount(discount)
    if obstacle := _obstacle(scenario):
        raise InputError(f"the exact solution {obstacle}; baselines.yardstick has a bound for that")
    if discount == 1:
        endings.require_sure_end(scenario)
    if not scenario.stationary:
        return TimeVaryingSolution(scenario, discount, max_bytes)
    tables = two_action_tables(scenario, value_table(scenario, max_bytes), discount)
    model, energy, terms = model_of(scenario), np.zeros(scenario.num_nodes, np.int64), np.zeros((5, _SCRATCH))
    for span in _spans(tables):
        bellman.fill(tables, model.sources[0], model.atoms, scenario.energy, energy, span, terms)
    return ExactSolution(scenario, tables)


@once_per_scenario
def optimal_solution(scenario: Scenario) -> "ExactSolution":
    """`solve_exact`, for the yardstick and the `dp` policy to share."""
    return solve_exact(scenario)


def relays_could_drop(scenario: Scenario, energy_never_harms: bool) -> bool:
    """False where dropping is surely no better than censoring: a relay has learnt nothing, and energy never harms."""
    has_relays = scenario.num_nodes > 1 and (scenario.reroute or bool((scenario.parents >= 0).any()))
    return has_relays and (is_lossy(scenario) or not energy_never_harms)


def drops_may_help(solution: "ExactSolution") -> bool:
    scenario = solution.scenario
    return relays_could_drop(scenario, is_monotone(solution.tables.values, tuple(scenario.energy + 1)))


@once_per_scenario
def optimum_with_drops(scenario: Scenario) -> float:
    """The best expected return where relays may drop messages, for a scenario that `solve_exact` takes."""
    tables = dropping_tables(scenario, value_table(scenario))
    if not scenario.stationary:
        return float(backward_induction(scenario, tables, dropping.step_back).first_values[0, -1])
    model, energy = model_of(scenario), np.zeros(scenario.num_nodes, np.int64)
    for span in _spans(tables):
        dropping.fill(tables, model.sources[0], model.atoms, scenario.energy, energy, span)
    return float(tables.values[-1])


def _spans(tables: bellman.Tables) -> Iterator[tuple[int, int]]:
    batch = _OUTCOMES_PER_CALL * len(tables.choices) // tables.costs.size + 1
    for first in range(0, len(tables.values), batch):
        yield first, min(first + batch, len(tables.values))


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
    def layers(self) -> optimal_policy.Layers:
        """How `tables.values` is laid out over the epochs and the regimes.

        Example:
            >>> baselines.solve_exact(Scenario.line(2, energy=40)).layers.epochs
            1
        """
        return _ONE_LAYER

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
        zeros = np.zeros(len(sources), np.int64)
        optimal_policy.thresholds_at(self.tables, _ONE_LAYER, energy, sources, zeros, zeros, thresholds)
        return thresholds

    def _decide(self, energy: IntArray, sources: IntArray, importance: FloatArray, starts: BoolArray) -> IntArray:
        return (importance >= self.thresholds_at(energy, sources)).astype(np.int64)

    def play(self, lanes: EpisodeBatch) -> None:
        """Play a batch of episodes to their end, in compiled code. This is what `evaluate` calls."""
        self._solved(lanes.scenario.energy)
        lanes.run(optimal_policy.play_optimally, self.tables, _ONE_LAYER)


class TimeVaryingSolution(ExactSolution):
    """The same for a harvest or observed regimes, where thresholds depend on the epoch and the regime too.

    Values are those at epoch 0, once the first gains are in and before the first regime is known. Without a harvest
    observations do not show the time, so show `predict` every observation of an episode in order.
    """

    _regimes = _period = 1
    _tracker: EpochTracker | None = None

    def __init__(self, scenario: Scenario, discount: float, max_bytes: float | None) -> None:
        self._epochs, self._period = layered_epochs(scenario), period_of(scenario)
        self._regimes = len(regime_chain(scenario)[0])
        values = value_table(scenario, max_bytes, self._epochs * self._regimes)
        super().__init__(scenario, two_action_tables(scenario, values, discount))
        (self._first_values,), _ = backward_induction(scenario, self.tables, finite_horizon.step_back, keep=True)

    @property
    def layers(self) -> optimal_policy.Layers:
        return optimal_policy.Layers(len(self._first_values), self._regimes, self._epochs, self._period)

    def thresholds(self, energy: ArrayLike | None = None, epoch: int = 0, regime: int = 0) -> FloatArray:
        """(N,): the least importance worth sending from each source, at these levels, this epoch and this regime."""
        count, last_epoch = self.scenario.num_nodes, self._epochs - 1 if self.scenario.harvest else 2**62
        epoch = checks.whole_number("epoch", epoch, 0, last_epoch)
        regime = checks.whole_number("regime", regime, 0, self._regimes - 1)
        return self.thresholds_at(np.tile(self._levels(energy), (count, 1)), np.arange(count), epoch, regime)

    def thresholds_at(
        self, energy: IntArray, sources: IntArray, epochs: ArrayLike = 0, regimes: ArrayLike = 0
    ) -> FloatArray:
        self._solved(energy.max(axis=0))
        thresholds = np.empty(len(sources))
        epochs = np.maximum(np.broadcast_to(epochs, len(sources)), 0)
        regimes = np.clip(np.broadcast_to(regimes, len(sources)), 0, self._regimes - 1)
        optimal_policy.thresholds_at(self.tables, self.layers, energy, sources, epochs, regimes, thresholds)
        return thresholds

    def predict(
        self,
        observation: Observation,
        state: object = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[IntArray, None]:
        energy, sources, importance, batched = self._observer.read(observation)
        self._tracker = self._tracker or EpochTracker()
        epochs, _ = self._tracker.observe(energy, self._observer.read_weather(observation), episode_start)
        regimes = self._observer.read_regime(observation)
        thresholds = self.thresholds_at(energy, sources, epochs, 0 if regimes is None else regimes)
        actions = (importance >= thresholds).astype(np.int64)
        return actions if batched else actions[0], None

    def play(self, lanes: EpisodeBatch) -> None:
        self._solved(lanes.scenario.energy)
        harvest = lanes.scenario.harvest
        if self.scenario.harvest is not None and (harvest is None or harvest.epochs > self._epochs):
            raise InputError(f"this was solved for a harvest of {self._epochs:,} epochs, and cannot play for longer")
        require_same_regimes(self.scenario, lanes.scenario)
        lanes.run(optimal_policy.play_optimally, self.tables, self.layers)

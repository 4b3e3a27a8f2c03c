"""`oracle`: the value of every state and action, by the exact solution or else by the bound.

A state s is all that there is before a message is drawn: the batteries, the epoch, the regime and the clouds. For a
message m, an action a and any V that is 0 once the episode is over,

    Q(s, m, a)      = E[reward + γ·V(next s)]
    regret(s, m, a) = max_b Q(s, m, b) - Q(s, m, a)
    slack(s)        = V(s) - E_m max_b Q(s, m, b)

The discounted sum of regret and slack over an episode telescopes: its mean is V(start) less the mean return, for every
policy. For the optimum's V the slack is 0.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from censor_env import InputError, Scenario
from censor_env.arrays import FloatArray, IntArray, RecordArray
from censor_env.core import CompiledPolicy, EpisodeBatch, Observation, ScenarioLike, checks, model_of, once_per_scenario

from ..bounds.yardstick import yardstick
from ..dp.exact import ExactSolution, solve_exact
from ..dp.exogenous import regime_chain
from ..policies.bid_price.plan import BidPlan, blank_beliefs
from ..policies.bid_price.policy import BidPricePolicy
from . import oracle_kernel
from .bound_values import bound_plans

_ROWS_A_CALL = 2**18  # A fraction of a second, so that Ctrl-C gets through


def oracle(scenario: ScenarioLike, discount: float = 1.0) -> "Oracle":
    """The values, thresholds and Q-values behind a scenario's yardstick, as pure functions of the state.

    Args:
        scenario: A `Scenario`, or anything that `Scenario.load` takes.
        discount: Above 0 and at most 1. It applies to every epoch, silent ones too.

    Raises:
        InputError: If the yardstick has no value for each state, as where it knows the future. The message says why.

    Example:
        >>> known = baselines.oracle("exact-optimum")
        >>> known.kind, round(known.value(), 1)
        ('optimum', 29.5)
    """
    scenario = Scenario.load(scenario)
    checks.discount(discount)
    ceiling = yardstick(scenario, relay_drops=False, episodes=1)
    if ceiling.solution is not None:
        return Oracle(scenario, float(discount), ceiling.solution if discount == 1 else solve_exact(scenario, discount))
    return Oracle(scenario, float(discount), bound_plans(scenario, ceiling, float(discount)))


class Lookahead(NamedTuple):
    """A row for each state. Sending a message of importance x gains `delivery`·x - `price` over `censored`."""

    censored: FloatArray
    delivery: FloatArray
    price: FloatArray
    value: FloatArray
    slack: FloatArray


class Oracle(CompiledPolicy):
    """What `oracle` returns. It is also a policy: the one that takes the action of the higher Q-value.

    As a policy it is shown the regime even where that is hidden, so it can only be played by `evaluate` and `compare`.

    The methods take one state, or arrays of them that broadcast together:

    - `energy`: the batteries in units, with shape (..., N), once any gains of the epoch are in.
    - `epoch` and `regime`: whole numbers from 0.
    - `clearness`: under clouds, the latest daylight's gain over that of a mean day.

    Attributes:
        kind: "optimum" if the values are the optimal ones, and the Q-values are Q*. "bound" if they are those of a
            relaxation, which overstates them: then the Q-values are not Q*.
        discount: As it was given.

    Example:
        >>> known = baselines.oracle(Scenario.line(2, energy=40))
        >>> known.value([[40, 40], [20, 10]]).round(2), known.thresholds([40, 40]).round(2)
        (array([10.79,  2.1 ]), array([2.9 , 1.45]))
        >>> known.q_values({"energy": [40, 40], "source": 1, "importance": [1.45]}).round(1)
        array([10.5, 10.5])
    """

    reads_units = True

    def __init__(self, scenario: Scenario, discount: float, values: ExactSolution | tuple[BidPlan, FloatArray]) -> None:
        super().__init__(scenario)
        self.discount, self.kind = discount, "optimum" if isinstance(values, ExactSolution) else "bound"
        self._plans = None if isinstance(values, ExactSolution) else values
        self._solution = values if isinstance(values, ExactSolution) else None
        self._policy = values if isinstance(values, ExactSolution) else BidPricePolicy(scenario, values[0], True)

    def value(
        self,
        energy: ArrayLike | None = None,
        epoch: ArrayLike = 0,
        regime: ArrayLike | None = None,
        clearness: ArrayLike | None = None,
    ) -> FloatArray | float:
        """The expected discounted return from states, before their message is drawn.

        Without any argument it is from the start, before the first regime and the first clouds are known. Otherwise the
        batteries are full, the regime is 0 and the clearness 1, unless they are given.
        """
        if energy is None and regime is None and clearness is None and np.array_equal(epoch, 0):
            clouds = self._plans[0].clearness if self._plans else np.ones(1)
            first = regime_chain(self.scenario)[0]
            values = self.look_ahead(None, 0, np.arange(len(first))[:, None], clouds).value
            return float(first @ values.mean(axis=1))
        regime, clearness = 0 if regime is None else regime, 1 if clearness is None else clearness
        values = self.look_ahead(energy, epoch, regime, clearness).value
        return values if values.ndim else float(values)

    def thresholds(
        self, energy: ArrayLike | None = None, epoch: ArrayLike = 0, regime: ArrayLike = 0, clearness: ArrayLike = 1
    ) -> FloatArray:
        """(..., N): the least importance worth sending from each source; `inf` where no message could arrive."""
        levels = np.asarray(self.scenario.energy if energy is None else energy)
        epoch, regime, clearness = (np.expand_dims(part, -1) for part in (epoch, regime, clearness))
        by_source, sources = np.expand_dims(np.atleast_1d(levels), -2), np.arange(self.scenario.num_nodes)
        ahead = self._terms(by_source, epoch, regime, clearness, sources, every_source=False)
        without_delivery = np.where(ahead["price"] < 0, -np.inf, np.inf)  # Spending the energy may help.
        return np.divide(ahead["price"], ahead["delivery"], out=without_delivery, where=ahead["delivery"] > 0)

    def q_values(
        self,
        observation: Observation,
        regime: ArrayLike = 0,
        *,
        epoch: ArrayLike = 0,
        clearness: ArrayLike | None = None,
    ) -> FloatArray:
        """(..., 2): the worth of censoring and of sending, for one observation or a batch, Dict or flat.

        Args:
            regime: For hidden regimes. An observed one is read from the observation.
            epoch: Without a harvest, where the observation does not show it.
            clearness: By default it is estimated from the observation's gains, and taken for 1 at night.
        """
        energy, sources, importance, batched = self._observer.read(observation)
        weather, shown = self._observer.read_weather(observation), self._observer.read_regime(observation)
        if weather is not None:
            epoch = weather.epoch
        if clearness is None:
            clearness = 1 if weather is None else self._clearness_shown(weather.epoch, weather.gains)
        ahead = self._terms(energy, epoch, regime if shown is None else shown, clearness, sources, False)
        worths = np.stack([ahead["censored"], ahead["censored"] + ahead["delivery"] * importance - ahead["price"]], -1)
        return worths if batched or len(worths) > 1 else worths[0]

    def _clearness_shown(self, epochs: IntArray, gains: IntArray) -> FloatArray | float:
        if self._plans is None or self.scenario.harvest is None:
            return 1.0
        usual = self._plans[0].totals.take(epochs // self.scenario.harvest.slot, mode="clip")
        return np.divide(gains.sum(axis=1), usual, out=np.ones(len(usual)), where=usual > 0)

    def look_ahead(
        self,
        energy: ArrayLike | None,
        epoch: ArrayLike = 0,
        regime: ArrayLike = 0,
        clearness: ArrayLike = 1,
        source: ArrayLike = 0,
    ) -> Lookahead:
        """All that one epoch of lookahead gives for states and their sources, where N stands for silence."""
        terms = self._terms(self.scenario.energy if energy is None else energy, epoch, regime, clearness, source, True)
        values = terms["expected"] if self._plans is None else terms["held"] / self.discount
        if self.scenario.harvest is None:
            values = values * terms["live"]
        slack = values - terms["expected"] * (terms["live"] | (self.scenario.harvest is not None))
        return Lookahead(terms["censored"], terms["delivery"], terms["price"], values, slack)

    def tabulated_value(self, energy: IntArray, epoch: IntArray, regime: IntArray) -> FloatArray:
        """The sum of a bound's tables. Unlike `value`, it counts the energy that is left when the episode is over."""
        return self._terms(energy, epoch, regime, 1, 0, True)["held"] / self.discount

    def _terms(
        self,
        energy: ArrayLike,
        epoch: ArrayLike,
        regime: ArrayLike,
        clearness: ArrayLike,
        source: ArrayLike,
        every_source: bool,
    ) -> RecordArray:
        """The kernel's TERMS, in the shape that the arguments broadcast to. They are 0 once a harvest is over."""
        levels, states = self._checked(energy, epoch, regime, clearness, source)
        shape, states, harvest = states.shape, states.ravel(), self.scenario.harvest
        is_over = states["epoch"] == (harvest.epochs if harvest else -1)
        states["epoch"] -= is_over
        exact = self._solution and oracle_kernel.ExactValues(self._solution.tables, self._solution.layers)
        bound = self._plans and oracle_kernel.BoundValues(*self._plans, blank_beliefs(self._plans[0], 1))
        found = np.zeros(len(states), oracle_kernel.TERMS)
        for first in range(0, len(states), _ROWS_A_CALL):
            rows = slice(first, first + _ROWS_A_CALL)
            arguments = levels[rows], states[rows], every_source, found[rows]
            oracle_kernel.look_ahead(exact, bound, _messages(self.scenario), *arguments)
        found[is_over] = 0
        return found.reshape(shape)

    def _checked(
        self, energy: ArrayLike, epoch: ArrayLike, regime: ArrayLike, clearness: ArrayLike, source: ArrayLike
    ) -> tuple[IntArray, RecordArray]:
        """The levels as (states, N), and the STATE records. The kernel would not notice one that is out of range."""
        scenario, levels = self.scenario, checks.units("energy", energy)
        nodes, regimes = scenario.num_nodes, len(scenario.regime_shares)
        if levels.shape[-1:] != (nodes,):
            raise InputError(f"energy needs a level for each of the {nodes} nodes; its shape is {levels.shape}")
        if (levels > scenario.energy).any():
            raise InputError(f"energy must be within the batteries, {scenario.energy.tolist()} (see Scenario.replace)")
        last_epoch = scenario.harvest.epochs if scenario.harvest else 2**53
        given = {"epoch": (epoch, last_epoch), "regime": (regime, regimes - 1), "source": (source, nodes)}
        parts = {name: checks.units(name, values) for name, (values, _) in given.items()}
        for name, (_, most) in given.items():
            if parts[name].max(initial=0) > most:
                raise InputError(f"{name} must be from 0 to {most:,}, not {parts[name].max():,}")
        clouds = checks.finite("clearness", clearness)
        try:
            shape = np.broadcast_shapes(levels.shape[:-1], clouds.shape, *(part.shape for part in parts.values()))
        except ValueError:
            raise InputError("energy, epoch, regime and clearness must be for the same number of states") from None
        states = np.zeros(shape, oracle_kernel.STATE)
        for name, part in parts.items():
            states[name] = part
        phases = np.searchsorted([change.epoch for change in scenario.changes], parts["epoch"], side="right")
        states["traffic"] = phases * regimes + parts["regime"]
        if self._plans is not None:
            plan = self._plans[0]
            states["step"] = np.searchsorted(plan.edges[1:-1], parts["epoch"], side="right")
            states["position"] = np.interp(clouds, plan.clearness, np.arange(len(plan.clearness)))
        return np.array(np.broadcast_to(levels, (*shape, nodes)), order="C").reshape(-1, nodes), states

    def predict(
        self,
        observation: Observation,
        state: object = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[IntArray, None]:
        """The action for an observation. Where time matters, show it every observation of an episode in order."""
        if self.scenario.regimes is not None and not self.scenario.regimes.observed:
            raise InputError(
                "the oracle needs the regime, which is hidden: use q_values(observation, regime), or evaluate"
            )
        return self._policy.predict(observation, state, episode_start, deterministic)

    def play(self, lanes: EpisodeBatch) -> None:
        """Play a batch of episodes to their end, in compiled code. This is what `evaluate` calls."""
        self._policy.play(lanes)


@once_per_scenario
def _messages(scenario: Scenario) -> oracle_kernel.Arrivals:
    model = model_of(scenario)
    rates = np.array([traffic.source_probability for traffic in scenario.traffics])
    return oracle_kernel.Arrivals(rates, model.sources, model.atoms)

"""A small scenario as a finite Markov decision process, in QuantEcon's state-action-pair form.

state_space.py has the states and their transitions, and binning.py the bins. Q* needs no iteration: it is one Bellman
backup of the exact solution of the scenario with binned importance.
"""

import dataclasses
import functools
import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from censor_env import InputError, Scenario
from censor_env.arrays import FloatArray, IntArray
from censor_env.core import Observation, ScenarioLike, checks, endings

from .binning import binned, binned_scenario, count_bins
from .exact import ExactSolution, TimeVaryingSolution, solve_exact
from .exogenous import is_cloudy, recorded_days, regime_chain
from .induction import layered_epochs
from .memory import available_bytes, magnitude, value_table
from .outcomes import two_action_tables
from .state_space import StateSpace, advance, spending

if TYPE_CHECKING:
    from quantecon.markov import DiscreteDP

_BYTES_A_TRANSITION, _BYTES_A_STATE = 24, 300  # At the peak of building
_NEGLIGIBLE, _LONGEST_HORIZON = 1e-12, 100_000


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class TabularMdp:
    """A finite MDP with S states, from `to_tabular`. The last state is terminal: it is absorbing, and pays nothing.

    Every state has the actions 0 (censor) and 1 (send), and state s with action a is pair 2·s + a.

    Attributes:
        scenario: The scenario as it was given.
        discount: Applies to every epoch.
        rewards: (2·S,): each pair's expected reward.
        transitions: (2·S, S), sparse: each pair's distribution of the next state.
        s_indices: (2·S,): each pair's state.
        a_indices: (2·S,): each pair's action.
        initial: (S,): the distribution of the first state.
        q_values: (S, 2): Q*.
        values: (S,): V*.
        policy: (S,): an optimal action.
        value: The optimal expected return, `initial @ values`. `policy` earns just that in the real environment.
        binning_error: How much more the optimal policy earns if it sees importance exactly.
        horizon: After this many epochs under 1e-12 of the highest value is left to earn. It stops at 100,000.
        energy: (S, N): each state's battery levels, in units.
        source: (S,): its source, or N in a silent epoch.
        importance: (S,): the mean importance in its bin.
        epoch: (S,): its epoch, as far as that matters. It is 0 without a harvest, changes and regimes.
        regime: (S,): its regime, or 0.

    Example:
        >>> mdp = baselines.to_tabular(Scenario.line(1, energy=12), bins=4)
        >>> mdp, mdp.transitions.shape
        (<TabularMdp of 'line1': 49 states>, (98, 49))
    """

    scenario: Scenario
    discount: float
    rewards: FloatArray
    transitions: sparse.csr_array
    s_indices: IntArray
    a_indices: IntArray
    initial: FloatArray
    q_values: FloatArray
    values: FloatArray
    policy: IntArray
    value: float
    binning_error: float
    horizon: int
    energy: IntArray
    source: IntArray
    importance: FloatArray
    epoch: IntArray
    regime: IntArray
    _space: StateSpace

    def __repr__(self) -> str:
        return f"<TabularMdp of {self.scenario.name!r}: {len(self.values):,} states>"

    def to_quantecon(self) -> "DiscreteDP":
        """The same MDP as a `DiscreteDP`, whose `solve()` finds `values`. It needs the package `quantecon`.

        QuantEcon's solvers refuse a discount of 1, so it gets the float just below, which costs 1.1e-16 of a value
        an epoch. Its `max_iter` is raised with `horizon`, or value iteration would stop early without a word.

        Example:
            >>> mdp = baselines.to_tabular(Scenario.line(1, energy=12), bins=4)
            >>> np.allclose(mdp.to_quantecon().solve().v, mdp.values)
            True
        """
        from quantecon.markov import DiscreteDP
        from scipy.sparse.linalg import spsolve

        beta = min(self.discount, math.nextafter(1, 0))
        problem = DiscreteDP(self.rewards, self.transitions, beta, self.s_indices, self.a_indices)
        problem.max_iter += 2 * self.horizon
        # In our order of states the matrix is nearly triangular. SuperLU's own order fills it in, and takes minutes
        # for seconds.
        problem._lineq_solve = functools.partial(spsolve, permc_spec="NATURAL")  # noqa: SLF001 (no public way)
        return problem

    def state_of(self, observation: Observation, epoch: ArrayLike | None = None) -> IntArray:
        """The state of one observation, or the (rows,) states of a batch, Dict or flat.

        Args:
            observation: From `CooperativeCensoring-v0`.
            epoch: The steps since `reset`, for all rows or for each. It is needed with changes, or regimes in slots of
                several epochs, unless a harvest shows the time.

        Example:
            >>> mdp = baselines.to_tabular(Scenario.line(1, energy=12), bins=4)
            >>> mdp.policy[mdp.state_of({"energy": [12], "source": 0, "importance": [9.0]})].item()
            1
        """
        return self._space.find(observation, epoch)


def _horizon(step: sparse.csr_array, values: FloatArray) -> int:
    """The epochs until nothing is left of `values` under a discounted transition matrix."""
    negligible, epochs = _NEGLIGIBLE * values.max(), 1
    while values.max() > negligible and epochs < _LONGEST_HORIZON:
        values, epochs = step @ values, epochs + 1
    return epochs


def _require_markov(scenario: Scenario) -> None:
    if scenario.replays:
        cause = "it replays readings in order; use importance.Empirical, which draws them independently"
    elif is_cloudy(scenario.harvest) or recorded_days(scenario.harvest) > 1:
        cause = "its weather has a hidden state; use Harvest.random, cloud=0, or a trace of one episode's length"
    elif scenario.regimes is not None and not scenario.regimes.observed:
        cause = "its regimes are hidden; give them observed=True"
    else:
        return
    raise InputError(f"{scenario.name!r} is no finite MDP on its observations: {cause}")


def _require_room(scenario: Scenario, bins: int, outcomes: int, max_bytes: float | None) -> None:
    """By an upper bound on the transitions, if a state's two actions have this many outcomes between them."""
    kinds = 1 + scenario.num_nodes * max(count_bins(one, bins) for each in scenario.traffics for one in each.importance)
    vectors, epochs = math.prod((scenario.energy + 1).tolist()), layered_epochs(scenario)
    regimes, harvest = len(regime_chain(scenario)[0]), scenario.harvest
    successors = epochs * outcomes  # Of one state in each epoch
    if harvest is not None and harvest.kind == "random":
        successors += harvest.slots * 2 * vectors
    states_an_epoch = regimes * vectors * kinds
    states, transitions = epochs * states_an_epoch, successors * states_an_epoch * regimes * kinds
    needed = _BYTES_A_STATE * states + _BYTES_A_TRANSITION * (transitions + successors * states_an_epoch)
    if needed > (available := available_bytes(max_bytes)):
        count, megabytes = magnitude(math.log10(states)), magnitude(max(math.log10(needed) - 6, 0))
        raise InputError(
            f"{scenario.name!r} is too large to export: up to {count} states need up to {megabytes} MB of memory, "
            f"and there is room for {available / 1e6:,.0f} MB; use fewer bins, fewer nodes or smaller batteries"
        )


def _solved(scenario: Scenario, discount: float) -> ExactSolution:
    """Changes too, which `solve_exact` refuses where nothing else counts the epochs."""
    if discount == 1:
        endings.require_sure_end(scenario)
    return solve_exact(scenario, discount) if scenario.stationary else TimeVaryingSolution(scenario, discount, None)


def to_tabular(
    scenario: ScenarioLike, bins: int = 16, *, discount: float = 1.0, max_bytes: float | None = None
) -> TabularMdp:
    """A small scenario as a finite MDP, with its optimal values.

    Args:
        scenario: A `Scenario`, or anything that `Scenario.load` takes. A policy must be able to see its whole state:
            regimes must be observed, no readings replayed, and a harvest random or the same in every episode.
        bins: The most bins for each source's importance. A list of no more values than this is kept exactly.
        discount: Above 0 and at most 1. It applies to every epoch, silent ones too.
        max_bytes: The most memory to take; by default 80% of what is free.

    Returns:
        The sparse transitions, the rewards, the initial distribution and Q*, for the environment's two actions.

    Raises:
        InputError: If the scenario is not of that kind, or is too large. No memory has been taken then.

    Example:
        >>> mdp = baselines.to_tabular(Scenario.line(2, energy=20), bins=16)
        >>> round(mdp.value, 3), round(mdp.binning_error, 3)
        (4.994, 0.007)
    """
    scenario, bins = Scenario.load(scenario), checks.whole_number("bins", bins, 1)
    if not 0 < (discount := checks.number("discount", discount)) <= 1:
        raise InputError(f"discount must be above 0 and at most 1, not {discount!r}")
    _require_markov(scenario)
    _require_room(scenario, bins, 2, max_bytes)  # Listing the outcomes takes time, so first as if there were few
    choices = two_action_tables(scenario, value_table(scenario), 1.0).choices
    _require_room(scenario, bins, int((choices["end"] - choices["first"]).max(initial=2)), max_bytes)

    unbinned_value = _solved(scenario, discount).value()
    bins_of = functools.cache(functools.partial(binned, most=bins))
    solution = _solved(binned_scenario(scenario, bins_of), discount)
    tables = solution.tables
    space = StateSpace(scenario, tables, [list(map(bins_of, traffic.importance)) for traffic in scenario.traffics])
    (spent, rewards), arrivals = spending(space, tables), space.arrivals()
    q_values = (rewards + discount * (spent @ tables.values)).reshape(-1, 2)
    values, policy = q_values.max(axis=1), q_values.argmax(axis=1)

    moves = spent @ advance(space)
    # The terminal state's two pairs lead to a situation that has ended, and so to itself.
    last_moves = sparse.csr_array((np.ones(2), ([0, 1], [space.ended.argmax()] * 2)), shape=(2, moves.shape[1]))
    moves = sparse.vstack([moves[:-2], last_moves], format="csr")
    for factor in (moves, arrivals):  # Their product is then a quarter smaller.
        factor.indices, factor.indptr = sparse.safely_cast_index_arrays(factor, np.int32)
    optimal_step = discount * arrivals @ moves[2 * np.arange(len(policy)) + policy]
    full = np.ravel_multi_index((0, np.arange(space.regimes), *scenario.energy), space.shape)
    s_indices, a_indices = np.divmod(np.arange(len(rewards)), 2)
    return TabularMdp(
        scenario=scenario,
        discount=discount,
        rewards=rewards,
        transitions=moves @ arrivals,
        s_indices=s_indices,
        a_indices=a_indices,
        initial=regime_chain(scenario)[0] @ arrivals[full],
        q_values=q_values,
        values=values,
        policy=policy,
        value=solution.value(),
        binning_error=max(unbinned_value - solution.value(), 0.0),
        horizon=_horizon(optimal_step, arrivals @ values),
        energy=np.vstack([space.energy[space.situation], 0 * scenario.energy]),
        source=np.append(space.source, scenario.num_nodes),
        importance=np.append(space.importance, 0.0),
        epoch=np.append(space.epoch[space.situation], space.epoch[-1]),
        regime=np.append(space.regime[space.situation], 0),
        _space=space,
    )

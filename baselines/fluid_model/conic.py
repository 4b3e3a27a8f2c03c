"""Solving a `FluidProgram` with Clarabel, an interior-point solver for conic programs.

The objective's term m·R(t / m) is the minimum over v of m·H(v) + v·t. For exponential importance it is an exponential
cone. For any other it is approximated from above by tangents, added where they are needed (Kelley's cutting planes).
"""

import hashlib
import threading
import warnings
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from censor_env import Scenario
from censor_env.arrays import FloatArray
from censor_env.core import grouped, mean_importance, once_per_scenario
from censor_env.simulator.api import EXPONENTIAL

from .network import Matrix, Network
from .program import FluidProgram

_FIRST_TANGENTS = np.exp(-np.array([0.0, 1, 2, 3, 4, 5, 6.5, 8, 10, 14, 22]))  # As shares of messages sent
_TOLERANCE = 1e-6
_MAX_ROUNDS = 25
_STEP_FRACTIONS = 0.99, 0.8  # Long steps are faster, but can jam against the boundary of a cone.
_BACKGROUND_FROM = 500  # Nodes
_Answer = TypeVar("_Answer")


class FluidSolution(NamedTuple):
    bound: float  # Valid by weak duality, however inaccurate the other fields are
    prices: FloatArray  # Of each node's energy
    lifetimes: FloatArray
    sent: FloatArray  # The share of each source's messages


def levels_at(network: Network, shares: FloatArray) -> FloatArray:
    """The importance that the top `shares` of each source's messages reach. The last axis is over the nodes."""
    levels = np.empty(shares.shape)
    distributions = network.scenario.phases[network.phase].importance
    for distribution, members in grouped([distributions[node] for node in network.nodes]):
        levels[..., members] = distribution.level(np.clip(shares[..., members], 1e-30, 1))
    return levels


def solve(program: FluidProgram, tolerance: float = _TOLERANCE) -> FluidSolution:
    """Add tangents until the certified bound is within `tolerance` of what the primal solution collects."""
    network = program.network
    if not np.array_equal(network.energy, network.scenario.energy[network.nodes]):
        return _solve(program, tolerance)
    # The bound and several policies all begin with full batteries, and often with the very same program.
    if (network.distributions["kind"] == EXPONENTIAL).all():  # Cones meet any tolerance at once.
        tolerance = min(tolerance, _TOLERANCE)
    costs = (part for matrix in (program.hop, program.fixed_drain) for part in sparse.find(matrix))
    contents = network.nodes, network.rates, program.budget, program.delivery, *costs
    key = tolerance, network.phase, hashlib.sha256(b"".join(array.tobytes() for array in contents)).digest()
    solved = _first_solutions(network.scenario)
    if key not in solved:
        solved[key] = _solve(program, tolerance)
    return FluidSolution(solved[key].bound, *(array.copy() for array in solved[key][1:]))


@once_per_scenario
def _first_solutions(scenario: Scenario) -> dict[tuple[float, int, bytes], FluidSolution]:
    return {}


def _solve(program: FluidProgram, tolerance: float) -> FluidSolution:
    try:
        return _refine(_Problem(program, cones=True), tolerance)
    except _StalledError:  # Rare, and only with cones. Tangents alone are slower, but reliable.
        return _refine(_Problem(program, cones=False), tolerance)


class _StalledError(Exception):
    pass


def _refine(problem: "_Problem", tolerance: float) -> FluidSolution:
    program, network = problem.program, problem.program.network
    first = np.tile(_FIRST_TANGENTS[:, None], len(network.nodes))
    for levels in [np.zeros(len(network.nodes)), *levels_at(network, first)]:
        problem.add_tangents(levels)
    bound = np.inf
    for _ in range(_MAX_ROUNDS):
        prices, lifetimes, sent = problem.solve()
        bound = min(bound, program.certify(prices))
        levels = levels_at(network, sent)
        collected = (program.delivery * network.rates * lifetimes) @ (network.tails(levels)[1] + levels * sent)
        if bound - collected <= tolerance * bound:
            break
        thresholds = program.priced(prices) / program.delivery
        if problem.add_tangents(levels) + problem.add_tangents(thresholds) == 0:
            break
    if problem.failure is not None:
        warnings.warn(
            f"the solver of the fluid program of {network.scenario.name!r} did not converge ({problem.failure}): the "
            "fluid bound still holds but may be loose, and policies that use its prices may earn less than they could",
            stacklevel=1,
        )
    return FluidSolution(bound, prices, lifetimes, sent)


class _Problem:
    """The program in Clarabel's form.

    The variables, scaled to be near 1, are the lifetimes τ, the messages sent t, the importance sent, and the flows y.
    """

    def __init__(self, program: FluidProgram, cones: bool) -> None:
        self.program, network = program, program.network
        count = self.count = len(network.nodes)
        self.width = 3 * count + program.hop.shape[1]
        drain = program.fixed_drain @ np.ones(count)
        lifetimes = np.divide(program.budget, drain, out=np.full(count, np.inf), where=drain > 0)
        lifetimes = program.dominators.along_route(lifetimes, min)
        self.epochs = np.where(np.isfinite(lifetimes), lifetimes, lifetimes[np.isfinite(lifetimes)].max(initial=1.0))
        self.messages = np.maximum(network.rates * self.epochs, 1e-9 * (network.rates * self.epochs).max())
        means = network.tails(np.zeros(count))[1]
        self.means = np.where(means > 0, means, mean_importance(network.scenario))
        self.worth = program.delivery * self.messages * self.means * (network.rates > 0)
        self.worth_unit = self.worth.sum() / count * 1e-2
        self.conic = (network.distributions["kind"] == EXPONENTIAL) & (network.rates > 0) & cones
        self.tangents: list[FloatArray] = []
        self.failure: str | None = None  # Clarabel's status, if the latest solve did not converge
        self.lifetime, self.sent, self.collected = (
            sparse.eye_array(count, self.width, k=k * count).tocsr() for k in range(3)
        )
        flow_unit = self.messages.mean()
        flows = sparse.eye_array(self.width - 3 * count, self.width, k=3 * count) * flow_unit
        children = np.flatnonzero(program.dominators.parents >= 0)
        dominators = program.dominators.parents[children]
        epochs = _scaled(self.epochs, self.lifetime)
        self.balance = (program.balance @ flows - _scaled(program.injection * self.messages, self.sent)) / flow_unit
        self.limits = [
            _scaled(1 / program.budget, program.fixed_drain @ epochs + program.hop @ flows),
            _scaled(1 / self.epochs[dominators], epochs[children] - epochs[dominators]),
            self.sent - _scaled((network.rates > 0).astype(float), self.lifetime),
            -self.lifetime,
            -self.sent[~self.conic],
            # On a tree the flows follow from what is sent, and needless constraints only slow the solver.
            -flows.tocsr()[: flows.shape[0] * (flows.shape[0] > count)] / flow_unit,
        ]

    def add_tangents(self, levels: FloatArray) -> int:
        """Bound the importance sent by m·H(level) + level·t wherever that is new. Returns how many were."""
        new = ~self.conic & np.isfinite(levels)
        for earlier in self.tangents:
            new &= np.abs(levels - earlier) > 1e-5 * self.means
        self.tangents.append(np.where(new, levels, -np.inf))
        levels = np.where(new, levels, 0.0)
        excesses = self.program.network.tails(levels)[1]
        rows = self.collected - _scaled(excesses / self.means, self.lifetime) - _scaled(levels / self.means, self.sent)
        self.limits.append(_scaled(1 / np.maximum(levels / self.means, 1), rows)[new])
        return int(new.sum())

    def solve(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The prices, the lifetimes and the shares sent, under the tangents so far."""
        import clarabel

        count, cones = self.count, int(self.conic.sum())
        # For exponential importance, collected <= t - t·log(t / m): the triple (collected - t, t, m) is in the cone.
        triples = sparse.vstack([rows[self.conic] for rows in (self.sent - self.collected, -self.sent, -self.lifetime)])
        limits = sparse.vstack(self.limits)
        by_source = np.arange(3 * cones).reshape(3, -1).T.ravel()
        matrix = sparse.csc_matrix(sparse.vstack([self.balance, limits, triples.tocsr()[by_source]]))
        sides, objective = np.zeros(matrix.shape[0]), np.zeros(self.width)
        sides[count : 2 * count] = 1
        objective[2 * count : 3 * count] = -self.worth / self.worth_unit
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        kinds = [
            clarabel.ZeroConeT(count),
            clarabel.NonnegativeConeT(limits.shape[0]),
            *[clarabel.ExponentialConeT()] * cones,
        ]
        no_squares = sparse.csc_matrix((self.width,) * 2)
        self.failure = None
        for settings.max_step_fraction in _STEP_FRACTIONS:
            solver = clarabel.DefaultSolver(no_squares, objective, matrix, sides, kinds, settings)
            answer = _interruptibly(solver.solve) if count >= _BACKGROUND_FROM else solver.solve()
            if answer.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
                break
        else:
            if cones:
                raise _StalledError
            self.failure = str(answer.status)
        values, duals = np.nan_to_num(answer.x), np.nan_to_num(answer.z[count : 2 * count])
        lifetimes = np.maximum(values[:count], 1e-30)
        prices = np.maximum(duals, 0) * self.worth_unit / self.program.budget
        return prices, lifetimes * self.epochs, np.clip(values[count : 2 * count] / lifetimes, 0, 1)


def _scaled(factors: FloatArray, matrix: Matrix) -> Matrix:
    return sparse.csr_array(sparse.diags_array(factors, shape=(len(factors),) * 2) @ matrix)


def _interruptibly(solve: Callable[[], _Answer]) -> _Answer:
    """Python sees Ctrl-C only in its main thread, and only outside compiled code."""
    answers: list[_Answer] = []
    worker = threading.Thread(target=lambda: answers.append(solve()), daemon=True)
    worker.start()
    worker.join()
    return answers[0]

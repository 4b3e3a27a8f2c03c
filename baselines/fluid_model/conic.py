"""Solving a fluid programme with Clarabel: exponential importance as a cone, and any other by tangents to m·R(t/m)."""

import hashlib
import threading
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from censor_env import Scenario
from censor_env.core import Array, grouped, mean_importance, once_per_scenario
from censor_env.simulator.api import EXPONENTIAL

from .network import Matrix, Network
from .program import Program

_FIRST_TANGENTS = np.exp(-np.array([0.0, 1, 2, 3, 4, 5, 6.5, 8, 10, 14, 22]))  # As shares of messages sent
_TOLERANCE = 1e-6
_MAX_ROUNDS = 25
_STEP_FRACTIONS = 0.99, 0.8  # Long steps are faster, but can jam against the boundary of a cone.
_BACKGROUND_FROM = 500  # Nodes


class Solution(NamedTuple):
    bound: float  # Certified, however poor the rest
    prices: Array  # Of each node's energy
    lifetimes: Array
    sent: Array  # The share of each source's messages


def levels_at(network: Network, shares: Array) -> Array:
    """The importance that the top share of each source's messages reach. The last axis is over the nodes."""
    levels = np.empty(shares.shape)
    laws = network.scenario.phases[network.phase].importance
    for law, members in grouped([laws[node] for node in network.nodes]):
        levels[..., members] = law.level(np.clip(shares[..., members], 1e-30, 1))
    return levels


def solve(programme: Program, tolerance: float = _TOLERANCE) -> Solution:
    """Add tangents until the certified bound is within `tolerance` of what the primal solution collects."""
    network = programme.network
    if not np.array_equal(network.energy, network.scenario.energy[network.nodes]):
        return _solve(programme, tolerance)
    # The bound and several policies all begin with full batteries, and often with the very same programme.
    if (network.laws["kind"] == EXPONENTIAL).all():  # Cones meet any tolerance at once.
        tolerance = min(tolerance, _TOLERANCE)
    costs = (part for matrix in (programme.hop, programme.upkeep) for part in sparse.find(matrix))
    contents = network.nodes, network.rates, programme.budget, programme.delivery, *costs
    key = tolerance, network.phase, hashlib.sha256(b"".join(array.tobytes() for array in contents)).digest()
    solved = _first_solutions(network.scenario)
    if key not in solved:
        solved[key] = _solve(programme, tolerance)
    return Solution(solved[key].bound, *(array.copy() for array in solved[key][1:]))


@once_per_scenario
def _first_solutions(scenario: Scenario) -> dict[tuple[float, int, bytes], Solution]:
    return {}


def _solve(programme: Program, tolerance: float) -> Solution:
    try:
        return _refine(_Problem(programme, cones=True), tolerance)
    except _StalledError:  # Rare, and only with cones. Tangents alone are slower, but sure.
        return _refine(_Problem(programme, cones=False), tolerance)


class _StalledError(Exception):
    pass


def _refine(problem: "_Problem", tolerance: float) -> Solution:
    programme, network = problem.programme, problem.programme.network
    first = np.tile(_FIRST_TANGENTS[:, None], len(network.nodes))
    for levels in [np.zeros(len(network.nodes)), *levels_at(network, first)]:
        problem.add_tangents(levels)
    bound = np.inf
    for _ in range(_MAX_ROUNDS):
        prices, lifetimes, sent = problem.solve()
        bound = min(bound, programme.certify(prices))
        levels = levels_at(network, sent)
        collected = (programme.delivery * network.rates * lifetimes) @ (network.tails(levels)[1] + levels * sent)
        if bound - collected <= tolerance * bound:
            break
        thresholds = programme.priced(prices) / programme.delivery
        if problem.add_tangents(levels) + problem.add_tangents(thresholds) == 0:
            break
    return Solution(bound, prices, lifetimes, sent)


class _Problem:
    """Variables, scaled to be near 1: lifetimes, then messages sent and importance sent by source, then flows."""

    def __init__(self, programme: Program, cones: bool) -> None:
        self.programme, network = programme, programme.network
        count = self.count = len(network.nodes)
        self.width = 3 * count + programme.hop.shape[1]
        drain = programme.upkeep @ np.ones(count)
        lives = np.divide(programme.budget, drain, out=np.full(count, np.inf), where=drain > 0)
        lives = programme.guardians.along_route(lives, min)
        self.epochs = np.where(np.isfinite(lives), lives, lives[np.isfinite(lives)].max(initial=1.0))
        self.messages = np.maximum(network.rates * self.epochs, 1e-9 * (network.rates * self.epochs).max())
        means = network.tails(np.zeros(count))[1]
        self.means = np.where(means > 0, means, mean_importance(network.scenario))
        self.worth = programme.delivery * self.messages * self.means * (network.rates > 0)
        self.worth_unit = self.worth.sum() / count * 1e-2
        self.conic = (network.laws["kind"] == EXPONENTIAL) & (network.rates > 0) & cones
        self.tangents: list[Array] = []
        self.lifetime, self.sent, self.collected = (
            sparse.eye_array(count, self.width, k=k * count).tocsr() for k in range(3)
        )
        flow_unit = self.messages.mean()
        flows = sparse.eye_array(self.width - 3 * count, self.width, k=3 * count) * flow_unit
        children = np.flatnonzero(programme.guardians.parents >= 0)
        guardians = programme.guardians.parents[children]
        epochs = _scaled(self.epochs, self.lifetime)
        self.balance = (programme.balance @ flows - _scaled(programme.injection * self.messages, self.sent)) / flow_unit
        self.limits = [
            _scaled(1 / programme.budget, programme.upkeep @ epochs + programme.hop @ flows),
            _scaled(1 / self.epochs[guardians], epochs[children] - epochs[guardians]),
            self.sent - _scaled(1.0 * (network.rates > 0), self.lifetime),
            -self.lifetime,
            -self.sent[~self.conic],
            # On a tree the flows follow from what is sent, and needless constraints only slow the solver.
            -flows.tocsr()[: flows.shape[0] * (flows.shape[0] > count)] / flow_unit,
        ]

    def add_tangents(self, levels: Array) -> int:
        """Bound the importance sent by m·H(level) + level·t wherever that is new. Returns how many were."""
        new = ~self.conic & np.isfinite(levels)
        for earlier in self.tangents:
            new &= np.abs(levels - earlier) > 1e-5 * self.means
        self.tangents.append(np.where(new, levels, -np.inf))
        levels = np.where(new, levels, 0.0)
        excesses = self.programme.network.tails(levels)[1]
        rows = self.collected - _scaled(excesses / self.means, self.lifetime) - _scaled(levels / self.means, self.sent)
        self.limits.append(_scaled(1 / np.maximum(levels / self.means, 1), rows)[new])
        return int(new.sum())

    def solve(self) -> tuple[Array, Array, Array]:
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
        for settings.max_step_fraction in _STEP_FRACTIONS:
            solver = clarabel.DefaultSolver(no_squares, objective, matrix, sides, kinds, settings)
            answer = _interruptibly(solver) if count >= _BACKGROUND_FROM else solver.solve()
            if answer.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
                break
        else:
            if cones:
                raise _StalledError
        values, duals = np.nan_to_num(answer.x), np.nan_to_num(answer.z[count : 2 * count])
        lifetimes = np.maximum(values[:count], 1e-30)
        prices = np.maximum(duals, 0) * self.worth_unit / self.programme.budget
        return prices, lifetimes * self.epochs, np.clip(values[count : 2 * count] / lifetimes, 0, 1)


def _scaled(factors: Array, matrix: Matrix) -> Matrix:
    return sparse.csr_array(sparse.diags_array(factors, shape=(len(factors),) * 2) @ matrix)


def _interruptibly(solver: clarabel.DefaultSolver) -> clarabel.DefaultSolution:
    """Python sees Ctrl-C only in its main thread, and only outside compiled code."""
    answers: list[clarabel.DefaultSolution] = []
    worker = threading.Thread(target=lambda: answers.append(solver.solve()), daemon=True)
    worker.start()
    worker.join()
    return answers[0]

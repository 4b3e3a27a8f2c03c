"""A tighter bound with overhearing or rerouting, by branch and bound over the order in which key nodes are cut off."""

import math

import numpy as np
from scipy.special import logsumexp

from censor_env import Scenario
from censor_env.arrays import FloatArray
from censor_env.core import Tree, once_per_scenario

from .fluid import solved_program
from .staged.prices import ROUNDS, Batch, Case
from .staged.program import StagedProgram, Stages

_WORK = 7e7  # Evaluations of an exponential's H, or as much: about five seconds
_ROUND_WORK = 12_000  # What Python takes for a round of a batch
_MOST_ENTRIES = 5e5  # Flows times those who hear each
_PARENTS_A_BATCH = 12
_LEAST_DOUBT = 0.01
_THETAS = 2.0 ** np.arange(1, 13)  # θ times the bound


def _divided(case: Case, tree: Tree) -> list[Case]:
    """A case for each stage in which the most doubtful node may be cut off. They cover this one between them."""
    key, everyone = int(case.doubts.argmax()), np.arange(len(case.doubts))
    ahead, behind = tree.relays_for(everyone, key), tree.relays_for(key, everyone)
    cases, rows = [], np.arange(len(case.lengths) + 1)
    for stage in range(len(case.lengths)):
        is_before, source_row = (rows <= stage)[:, None], rows - (rows > stage)
        sure = case.stages.sure[source_row] | (is_before & ahead)
        gone = case.stages.gone[source_row] | (~is_before & behind)
        if not (sure & gone).any():
            lengths = case.lengths[source_row] / np.where(source_row == stage, 2, 1)
            cases.append(case._replace(stages=Stages(sure, gone), lengths=lengths, shares=case.shares[source_row]))
    return cases


def _search(staged: StagedProgram, whole: Case) -> list[Case]:
    """Divide the cases with the highest bounds, for as long as the work allows and the highest is in doubt."""
    cases, work_left = Batch(staged, [whole]).improved(), _WORK
    while True:
        cases.sort(key=lambda case: -case.bound)
        parts: list[Case] = []
        work_left -= ROUNDS * _ROUND_WORK
        for _ in range(_PARENTS_A_BATCH):
            if not cases or cases[0].doubts.max() < _LEAST_DOUBT:
                break
            more = _divided(cases[0], staged.program.dominators)
            work_left -= ROUNDS * staged.work * sum(len(case.lengths) for case in more)
            if work_left < 0:
                break
            parts += more
            del cases[0]
        if not parts:
            return cases
        cases += Batch(staged, parts).improved()


def _soft_maximum(staged: StagedProgram, cases: list[Case]) -> float:
    """A bound on the mean return, though luck may decide which case an episode falls in. The highest comes first."""
    highest = cases[0]
    if len(cases) == 1 or highest.bound == math.inf:
        return highest.bound
    alone, shortfalls = Batch(staged, [highest]), np.array([case.bound - highest.bound for case in cases])

    def estimate(theta: FloatArray) -> float:
        return alone.bounds(float(theta))[0] + logsumexp(theta * shortfalls) / theta

    theta = min(_THETAS / highest.bound, key=estimate)
    return float(logsumexp(theta * Batch(staged, cases).bounds(theta)) / theta)


@once_per_scenario
def order_bound(scenario: Scenario) -> float:
    """For steady traffic. Where there is little to gain, or too much to search, it may be above the fluid bound."""
    solved = solved_program(scenario)
    if solved is None:
        return 0.0
    program, solution = solved
    if program.hop.shape[1] * program.network.hop.nnz / len(program.budget) > _MOST_ENTRIES:
        return math.inf
    staged, nobody = StagedProgram(program), np.zeros((1, len(program.budget)), bool)
    lives = np.maximum(solution.lifetimes[program.dominators.gateways], 1.0)
    longest = lives.max(keepdims=True)
    whole = Case(Stages(nobody, nobody), solution.prices, longest, lives[None] / longest, math.inf, nobody[0])
    return _soft_maximum(staged, _search(staged, whole))

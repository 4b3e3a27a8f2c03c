"""Whether variance-reduced shares are unbiased and honest, how much narrower they are, and what they cost."""

import time
from collections.abc import Callable
from typing import Annotated

import numpy as np
import typer

import baselines
from censor_bench import compare
from censor_bench.output.tables import Table, print_table
from censor_env import Change, Harvest, Scenario, Thresholds, evaluate
from censor_env.core import PolicyLike, half_interval
from censor_env.importance import Discrete, Exponential, Replay

EPISODES = 40
_TREE = Scenario.random_tree(8, seed=1, energy=1_500)
_DIAMOND = [(0, 1, 0.9), (0, 2, 0.8), (1, -1, 1), (2, -1, 1), (3, 0, 1), (3, 1, 0.5)]
KINDS = {
    "line": Scenario.line(10, energy=1_000),
    "tree": _TREE,
    "two-node, exact": Scenario.load("two-node"),
    "lossy, exact": Scenario.line(2, energy=150, delivery=0.6, retries=1),
    "lossy": _TREE.replace(delivery=0.7, retries=1),
    "overhearing, idle": _TREE.replace(overhear=2, idle=1),
    "rerouting": Scenario(names=range(4), links=_DIAMOND, energy=[1_500, 400, 1_500, 1_500], reroute=True),
    "log-normal": _TREE.replace(importance="lognormal"),
    "discrete": _TREE.replace(importance=Discrete([1, 3, 10], [0.7, 0.25, 0.05])),
    "changes": _TREE.replace(changes=[Change(1_000, importance=Exponential(3))]),
    "replay": Scenario.line(3, energy=600, importance=Replay(np.random.default_rng(0).exponential(size=300).tolist())),
    "harvest": Scenario.line(3, energy=300, harvest=Harvest.solar(30, slot=20, slots=48)),
}


def _policies(scenario: Scenario) -> dict[str, PolicyLike]:
    names = ["constant"] if scenario.harvest else ["gct", "st"]
    return {**{name: baselines.make(name, scenario) for name in names}, "one": Thresholds(1, scenario)}


def _honesty(kind: str, seeds: int) -> list[list[str]]:
    scenario, policies = KINDS[kind], _policies(KINDS[kind])
    boards = [
        compare(scenario, policies, EPISODES, seed * EPISODES, quiet=True, bracket=False) for seed in range(seeds)
    ]
    yardstick, rows = np.mean([board.yardstick.value or np.nan for board in boards]), []
    for index, (name, policy) in enumerate(policies.items()):
        fields = "share", "share_ci95", "ci95"
        shares, reduced, plain = (np.array([getattr(board.rows[index], key) for board in boards]) for key in fields)
        others = evaluate(policy, scenario, 10 * seeds * EPISODES, seed=10**9)
        gap, allowed = shares.mean() - others.mean / yardstick, np.hypot(half_interval(shares), others.ci95 / yardstick)
        # No plain mean is precise enough to judge coverage by. The shares' own mean is, once it agrees with that.
        covered = np.mean(np.abs(shares - shares.mean()) <= reduced + 1e-12)
        narrower = np.median(plain / yardstick / reduced)
        rows.append([kind, name, f"{100 * gap:+.3f} ± {100 * allowed:.3f}", f"{covered:.1%}", f"{narrower:.1f}"])
    return rows


def _least_seconds(job: Callable[[], object]) -> float:
    times = []
    for _ in range(4):
        started = time.process_time()
        job()
        times.append(time.process_time() - started)
    return min(times)


def _speeds() -> list[str]:
    import torch

    from censor_env import Batched

    policies = {name: baselines.make(name, "line10") for name in ("gct", "ct")}
    line = Scenario.load("line10")
    plain = _least_seconds(lambda: [evaluate(policy, line, 1_000) for policy in policies.values()])
    reduced = _least_seconds(lambda: compare(line, list(policies), 1_000, quiet=True))

    torch.set_num_threads(1)
    sizes = (22, 64), (64, 64)
    net = torch.nn.Sequential(*(part for size in sizes for part in (torch.nn.Linear(*size), torch.nn.Tanh())))
    net.append(torch.nn.Linear(64, 2))
    # The network is run but not used, so that episodes are as long as a good policy's.
    choosy = Batched(lambda rows: (rows[:, -1] > 0.78) | net(torch.from_numpy(rows)).isnan().any(1).numpy(), flat=True)
    return [
        f"GCT and CT on line10: evaluate takes {plain:.2f} s, and compare with control variates {reduced:.2f} s.",
        f"A 64×64 network, 100 episodes of line10: {_least_seconds(lambda: evaluate(choosy, line, 100)):.1f} s.",
    ]


def main(
    kinds: Annotated[list[str] | None, typer.Argument(help="All by default, and then the speeds.")] = None,
    seeds: Annotated[int, typer.Option(help="Leaderboards of 40 episodes, for each kind.")] = 200,
) -> None:
    rows = [row for kind in kinds or KINDS for row in _honesty(kind, seeds)]
    header = ["Scenario", "Policy", "Reduced less plain, points", "Covered", "Times narrower"]
    print_table("Variance-reduced shares", Table(header, rows, labels=2), [] if kinds else _speeds())


if __name__ == "__main__":
    typer.run(main)

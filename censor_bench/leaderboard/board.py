"""The result of `compare`."""

import dataclasses
import functools
from collections.abc import Mapping
from pathlib import Path

from baselines import Yardstick
from baselines.regret import Decomposition, Records
from censor_env import Scenario
from censor_env.files import PathLike, check_free, check_known

from ..output.tables import as_text
from . import tabulation
from .rows import Row
from .shortfall import Shortfall

FORMAT_VERSION = 1


@dataclasses.dataclass(frozen=True, repr=False)
class Leaderboard:
    """Policies' scores on the same episodes. Print it for the table.

    Attributes:
        scenario: As it was given, with whole batteries.
        episodes: How many each policy played, from `seed` on.
        shrink: What the batteries were divided by for the simulation. Totals and the yardstick are multiplied back.
        yardstick: The exact optimum or the upper bound that shares are of.
        rows: One for each policy, with the fields of `censor-bench compare --json`.
        best: The name of the best baseline that was played, where that stays short of the bound.
        notes: What a reader of the numbers should know, with the warnings that the policies raised.

    Example:
        >>> board = censor_bench.compare(Scenario.line(2, energy=40, name="pair"), ["ns", "gct"], episodes=20)
        >>> board.title
        'pair: 2 nodes, 20 episodes from seed 0'
        >>> board.remarks()[0]
        'Shares are of the exact optimum, ...'
        >>> board.shortfall("ns").censored_too_dearly.tolist()  # It censors nothing.
        [0.0, 0.0]
        >>> print(board.explanation())
        Regret decomposition: where each policy loses...
        >>> board.as_json()["policies"][1]["vs_gct"]
        0.0
        >>> board.report("results/pair").name  # doctest: +SKIP
        'index.html'
    """

    scenario: Scenario
    episodes: int
    seed: int
    shrink: int
    yardstick: Yardstick
    rows: list[Row]
    best: str | None = None
    notes: list[str] = dataclasses.field(default_factory=list)
    records: Mapping[str, Records] = dataclasses.field(default_factory=dict, compare=False)

    @property
    def title(self) -> str:
        """The scenario's name and size, and the episodes played."""
        episodes = "1 episode" if self.episodes == 1 else f"{self.episodes:,} episodes"
        size = f"{self.scenario.num_nodes:,} nodes, {episodes} from seed {self.seed}"
        return f"{self.scenario.name}: {size}"

    def remarks(self) -> list[str]:
        """The lines under the table: what the yardstick is, and then `notes`."""
        return [self.yardstick.describe(), *self.notes]

    @functools.cached_property
    def _decompositions(self) -> dict[str, Decomposition]:
        replayed = {name: records.decomposition() for name, records in self.records.items()}
        return {name: found for name, found in replayed.items() if found is not None}

    def shortfall(self, name: str) -> Shortfall | None:
        """The regret of the policy with this name, by cause and node. None where the yardstick has no prices."""
        check_known([name], [row.name for row in self.rows], "policy")
        row = next(row for row in self.rows if row.name == name)
        if row.share is None or self.yardstick.value is None or name not in self._decompositions:
            return None
        return Shortfall.of(self._decompositions[name], self.yardstick.value * (1 - row.share), self.shrink)

    def _shortfalls(self) -> dict[str, Shortfall]:
        return {row.name: found for row in self.rows if (found := self.shortfall(row.name)) is not None}

    def explanation(self) -> str:
        """The regret decompositions as tables: what `censor-bench compare --explain` adds."""
        return tabulation.explanation(self.scenario, self.yardstick, self._shortfalls())

    def as_json(self, explain: bool = False) -> dict[str, object]:
        """The object that `censor-bench compare --json` prints. `explain` adds each policy's `shortfall`."""
        policies = [dataclasses.asdict(row) for row in self.rows]
        for policy in policies if explain else ():
            found = self.shortfall(policy["name"])
            policy["shortfall"] = found and {**found.totals(), "nodes": found.by_node(self.scenario)}
        return {
            "version": FORMAT_VERSION,
            "scenario": self.scenario.name,
            "episodes": self.episodes,
            "seed": self.seed,
            "shrink": self.shrink,
            "yardstick": {key: getattr(self.yardstick, key) for key in ("kind", "label", "value", "method")},
            "best_policy": self.best,
            "remarks": self.remarks(),
            "policies": policies,
        }

    def report(self, folder: PathLike, *, overwrite: bool = False, explain: bool = False) -> Path:
        """Write an HTML page, with its figures as PNG and PDF and its data as CSV beside it.

        Args:
            folder: Made if it is missing.
            overwrite: Write there even if the folder holds files. Else that raises `FileExistsError`.
            explain: Add each policy's thresholds beside the oracle's, and its regret by battery level and time.

        Returns:
            The page's path.
        """
        from ..deployment.report import node_section
        from ..output.report import write_report
        from . import decisions, sections
        from .effects import Effects

        if not overwrite:
            check_free(folder)
        featured = [max(self.rows, key=lambda row: row.mean).name, self.rows[-1].name]
        parts = [
            sections.scores(self.rows, self.yardstick, self.remarks()),
            sections.losses(self.scenario, self.yardstick, self._shortfalls(), self._decompositions),
            *([decisions.section(self.scenario.shrunk(self.shrink), self.records)] if explain else []),
            *Effects(self.scenario.shrunk(self.shrink), self.shrink, self._decompositions).sections(),
            node_section(self.scenario, self.shrink, self._decompositions, featured),
            sections.network(self.scenario),
        ]
        return write_report(folder, f"Censoring policies on {self.scenario.name}", [f"{self.title}."], parts)

    def __repr__(self) -> str:
        return as_text(self.title, tabulation.leaderboard_table(self.rows, self.yardstick), self.remarks())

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
    """Print it for the table. `rows` has the fields of `censor-bench compare --json`."""

    scenario: Scenario
    episodes: int
    seed: int
    shrink: int
    yardstick: Yardstick
    rows: list[Row]
    best: str | None = None  # The best baseline, where that stays short of the bound
    notes: list[str] = dataclasses.field(default_factory=list)
    records: Mapping[str, Records] = dataclasses.field(default_factory=dict, compare=False)

    @property
    def title(self) -> str:
        episodes = "1 episode" if self.episodes == 1 else f"{self.episodes:,} episodes"
        size = f"{self.scenario.num_nodes:,} nodes, {episodes} from seed {self.seed}"
        return f"{self.scenario.name}: {size}"

    def remarks(self) -> list[str]:
        return [self.yardstick.describe(), *self.notes]

    @functools.cached_property
    def _conduct(self) -> dict[str, Decomposition]:
        replayed = {name: records.conduct() for name, records in self.records.items()}
        return {name: conduct for name, conduct in replayed.items() if conduct is not None}

    def shortfall(self, name: str) -> Shortfall | None:
        """Where the policy of that row loses. None where energy has no fixed prices, as with harvest."""
        check_known([name], [row.name for row in self.rows], "policy")
        row = next(row for row in self.rows if row.name == name)
        if row.share is None or self.yardstick.value is None or name not in self._conduct:
            return None
        return Shortfall.of(self._conduct[name], self.yardstick.value * (1 - row.share), self.shrink)

    def _shortfalls(self) -> dict[str, Shortfall]:
        return {row.name: found for row in self.rows if (found := self.shortfall(row.name)) is not None}

    def explanation(self) -> str:
        """The shortfalls as tables: what `censor-bench compare --explain` adds."""
        return tabulation.explanation(self.scenario, self.yardstick, self._shortfalls())

    def as_json(self, explain: bool = False) -> dict[str, object]:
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

    def report(self, folder: PathLike, *, overwrite: bool = False) -> Path:
        """Write an HTML page, with its figures and data beside it. Returns the page's path."""
        from ..deployment.report import node_section
        from ..output.report import write_report
        from . import sections

        if not overwrite:
            check_free(folder)
        featured = [max(self.rows, key=lambda row: row.mean).name, self.rows[-1].name]
        parts = [
            sections.scores(self.rows, self.yardstick, self.remarks()),
            *sections.losses(self.scenario, self.yardstick, self._shortfalls(), self._conduct),
            *sections.effects(self.scenario.shrunk(self.shrink), self.shrink, self._conduct),
            node_section(self.scenario, self.shrink, self._conduct, featured),
            *sections.network(self.scenario),
        ]
        return write_report(folder, f"Censoring policies on {self.scenario.name}", [f"{self.title}."], parts)

    def __repr__(self) -> str:
        return as_text(self.title, tabulation.leaderboard_table(self.rows, self.yardstick), self.remarks())

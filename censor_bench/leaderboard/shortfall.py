"""Where a policy loses against the yardstick."""

import dataclasses

from baselines.regret import Decomposition
from censor_env import Scenario
from censor_env.core import Array

PARTS = ("sent_too_cheaply", "censored_too_dearly", "unspent")


@dataclasses.dataclass(frozen=True, eq=False)
class Shortfall:
    """In importance an episode. The three arrays are by node, and with `rest` they add up to `total`."""

    total: float  # The yardstick, times one less the share
    sent_too_cheaply: Array  # By source: Σ (μ - Q·x) over messages sent below their price
    censored_too_dearly: Array  # By source: Σ (Q·x - μ) over messages censored above it
    unspent: Array  # By battery: its price, times what was left
    rest: float
    thresholds: Array  # By source: the one that sends as many messages as the policy did
    yardstick_thresholds: Array

    @classmethod
    def of(cls, conduct: Decomposition, total: float, shrink: int) -> "Shortfall | None":
        if conduct.yardstick_thresholds is None:
            return None
        cheap, dear, unspent = (shrink * getattr(conduct, part) for part in PARTS)
        rest = total - float(cheap.sum() + dear.sum() + unspent.sum())
        return cls(total, cheap, dear, unspent, rest, conduct.thresholds, conduct.yardstick_thresholds)

    def totals(self) -> dict[str, float]:
        return {"total": self.total, **{part: float(getattr(self, part).sum()) for part in PARTS}, "rest": self.rest}

    def by_node(self, scenario: Scenario) -> list[dict[str, str | float]]:
        columns = {part: getattr(self, part) for part in PARTS}
        columns |= {"threshold": self.thresholds, "yardstick_threshold": self.yardstick_thresholds}
        return [
            {"node": name, **{key: float(column[node]) for key, column in columns.items()}}
            for node, name in enumerate(scenario.names)
        ]

"""A policy's regret against the yardstick, decomposed by cause and by node."""

import dataclasses

from baselines.regret import Decomposition
from censor_env import Scenario
from censor_env.arrays import FloatArray

from ..output.tables import records_of

PARTS = ("sent_too_cheaply", "censored_too_dearly", "unspent")


@dataclasses.dataclass(frozen=True, eq=False)
class Shortfall:
    """A regret decomposition, in importance per episode. The three causes and `rest` add up to `total`.

    A message has importance x and the chance Q of arriving, and μ is the price of the energy that it takes. Arrays have
    shape (N,), one entry for each node.

    Attributes:
        total: The yardstick, times one less the share.
        sent_too_cheaply: By source, Σ (μ - Q·x) over the messages sent below their price.
        censored_too_dearly: By source, Σ (Q·x - μ) over the messages censored above it.
        unspent: By battery, its price times the energy left at the end.
        rest: Failed transmissions, the bound's own slack, and sampling noise.
        thresholds: By source, the threshold that would send as many messages as the policy did.
        yardstick_thresholds: By source, that of the yardstick's own policy.
    """

    total: float
    sent_too_cheaply: FloatArray
    censored_too_dearly: FloatArray
    unspent: FloatArray
    rest: float
    thresholds: FloatArray
    yardstick_thresholds: FloatArray

    @classmethod
    def of(cls, decomposition: Decomposition, total: float, shrink: int) -> "Shortfall | None":
        """Scaled up by `shrink`. None where the yardstick puts no price on energy."""
        if decomposition.yardstick_thresholds is None:
            return None
        sent, censored, unspent = (shrink * getattr(decomposition, part) for part in PARTS)
        rest = total - float(sent.sum() + censored.sum() + unspent.sum())
        return cls(total, sent, censored, unspent, rest, decomposition.thresholds, decomposition.yardstick_thresholds)

    def totals(self) -> dict[str, float]:
        """The regret, each cause summed over the nodes, and the rest."""
        return {"total": self.total, **{part: float(getattr(self, part).sum()) for part in PARTS}, "rest": self.rest}

    def by_node(self, scenario: Scenario) -> list[dict[str, str | float]]:
        """A record for each node, with its name, its causes and both thresholds."""
        columns = {part: getattr(self, part) for part in PARTS}
        columns |= {"threshold": self.thresholds, "yardstick_threshold": self.yardstick_thresholds}
        return records_of(node=scenario.names, **{key: column.tolist() for key, column in columns.items()})

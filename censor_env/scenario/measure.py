"""What a scenario's importances measure, where they were taken from readings."""

import dataclasses

from ..errors import InputError
from ..files import check_known
from . import checks

RULES = ("value", "deviation", "change")


@dataclasses.dataclass(frozen=True)
class Measure:
    """How a reading becomes an importance. A node must compute the same number before it applies its threshold.

    Args:
        rule: "value", "deviation" or "change".
        window: The readings in the running mean of "deviation".
        column: The heading of the readings' column. A table with a column for each node has none.
        where: The selection of rows, as in "quantity=temperature".

    Example:
        >>> print(Measure("change", column="humidity"))
        the distance of the reading of 'humidity' from the node's previous reading
    """

    rule: str
    window: int | None = None
    column: str | None = None
    where: str | None = None

    def __post_init__(self) -> None:
        check_known([self.rule], RULES, "rule")
        if self.rule == "deviation":
            checks.set_fields(self, window=checks.whole_number("window", self.window, 1))
        elif self.window is not None:
            raise InputError("only the rule 'deviation' has a window")
        if not isinstance(self.column, str | None) or not isinstance(self.where, str | None):
            raise InputError("column and where must be text")

    def settings(self) -> dict[str, str | int]:
        """The keywords as plain data, which `Scenario` takes too.

        Example:
            >>> Measure("deviation", window=20).settings()
            {'rule': 'deviation', 'window': 20}
        """
        return {key: value for key, value in vars(self).items() if value is not None}

    def __str__(self) -> str:
        reading = "the reading" + (f" of {self.column!r}" if self.column else "")
        reading += f" (where {self.where})" if self.where else ""
        if self.rule == "value":
            return f"{reading} itself"
        before = "previous reading" if self.rule == "change" else f"mean over its previous {self.window} readings"
        return f"the distance of {reading} from the node's {before}"

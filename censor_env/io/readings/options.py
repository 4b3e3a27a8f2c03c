"""What the user said of a table of readings."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from ...files import check_type
from ..tables.missing import Codes

# For a heading or a column's number, the value that a row must have there, or a list of those that it may have.
Where: TypeAlias = Mapping[str, str | float | Iterable[str | float]]


@dataclasses.dataclass(frozen=True)
class ReadingOptions:
    """`Scenario.with_readings` documents the fields."""

    column: str | int | None
    node_column: str | int | None
    event_column: str | int | None
    time_column: str | int | None
    time_format: str | None
    layout: str | None
    missing: Codes | None
    where: Where | None

    def __post_init__(self) -> None:
        check_type("where=", self.where, Mapping | None, "a mapping from headings to values")
        for name in ("column", "node_column", "event_column", "time_column"):
            if (choice := getattr(self, name)) is not None:  # As text, so that a 0 is refused and not overlooked
                object.__setattr__(self, name, str(choice))

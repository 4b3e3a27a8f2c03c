"""What `censor_bench` needs of this package beyond its public names. Not public."""

from typing import TYPE_CHECKING

from ._lazy import lazy_exports
from .catalogue import ALL_NAMES, ON_REQUEST, applicable, estimated_seconds
from .progress import progress_shown_by

if TYPE_CHECKING:
    from .bounds.yardstick import solvable, yardstick_seconds
    from .fluid_model.network import Network, as_planned
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "solvable": ".bounds.yardstick",
            "yardstick_seconds": ".bounds.yardstick",
            "Network": ".fluid_model.network",
            "as_planned": ".fluid_model.network",
        },
    )

__all__ = [
    "ALL_NAMES",
    "ON_REQUEST",
    "Network",
    "applicable",
    "as_planned",
    "estimated_seconds",
    "progress_shown_by",
    "solvable",
    "yardstick_seconds",
]

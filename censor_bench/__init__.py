"""The comparison: the command line, leaderboards, reports, sweeps and speed benchmarks."""

import importlib
from typing import TYPE_CHECKING

from .clashes import require_ours

if TYPE_CHECKING:
    from . import suite as suite
    from .datasets import write_dataset
    from .leaderboard import Leaderboard, Row, compare
    from .tracing import Trace, trace

__all__ = ["Leaderboard", "Row", "Trace", "compare", "trace", "write_dataset"]
_MODULE_OF = {"write_dataset": ".datasets", "Trace": ".tracing", "trace": ".tracing"}


def __getattr__(name: str) -> object:
    # Imported when first used, so that the command starts at once and can catch an early Ctrl-C.
    if name not in (*__all__, "suite"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_ours("baselines")
    if name == "suite":
        return importlib.import_module(".suite", __name__)
    return getattr(importlib.import_module(_MODULE_OF.get(name, ".leaderboard"), __name__), name)

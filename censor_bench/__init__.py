"""The comparison: the command line, leaderboards, reports, sweeps and speed benchmarks."""

import importlib
from typing import TYPE_CHECKING

from .clashes import require_ours

if TYPE_CHECKING:
    from .leaderboard import Leaderboard, Row, compare

__all__ = ["Leaderboard", "Row", "compare"]


def __getattr__(name: str) -> object:
    # Imported when first used, so that the command starts at once and can catch an early Ctrl-C.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_ours("baselines")
    return getattr(importlib.import_module(".leaderboard", __name__), name)

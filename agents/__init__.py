"""The answers from learning.

Training a network needs the extra `train`. Learning prices or a model, and playing any trained agent, do not.
"""

import importlib
from typing import TYPE_CHECKING

from . import _compat  # noqa: F401
from .extra import require_extra
from .policies import load
from .pricing.policy import PricePolicy
from .pricing.prices import Prices
from .training import train
from .wrappers.priced import PricedEnv, PricedVectorEnv

if TYPE_CHECKING:
    from .wrappers.priced_vec import PricedVecEnv as PricedVecEnv
    from .wrappers.vec_env import CensoringVecEnv as CensoringVecEnv

# Without the names that need torch, so that `import *` works without it
__all__ = ["PricePolicy", "PricedEnv", "PricedVectorEnv", "Prices", "load", "train"]
_NEED_TORCH = {"CensoringVecEnv": ".wrappers.vec_env", "PricedVecEnv": ".wrappers.priced_vec"}


def __getattr__(name: str) -> type:
    if name not in _NEED_TORCH:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_extra()
    return getattr(importlib.import_module(_NEED_TORCH[name], __name__), name)

"""The answers from learning. Training needs the extra `train`; playing a trained agent needs only NumPy."""

from typing import TYPE_CHECKING, Any

from .extra import require_extra
from .policies import load
from .training import train

if TYPE_CHECKING:
    from .vec_env import CensoringVecEnv as CensoringVecEnv

__all__ = ["load", "train"]  # Without CensoringVecEnv, so that `import *` works without torch.


def __getattr__(name: str) -> Any:
    if name != "CensoringVecEnv":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_extra()
    from .vec_env import CensoringVecEnv

    return CensoringVecEnv

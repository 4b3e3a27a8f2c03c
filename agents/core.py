"""What censor_bench needs of this package beyond its public names. Not public, and it imports no torch."""

from . import library
from .defaults import choose, default_algo
from .extra import require_extra
from .policies import MacroStepValuePolicy, SteppedPolicy, ValuePolicy
from .settings import NAMES as SETTINGS
from .settings import WITHOUT_NETWORK, checked
from .storage.runs import RunFolder

__all__ = [
    "MacroStepValuePolicy", "RunFolder", "SETTINGS", "SteppedPolicy", "ValuePolicy", "WITHOUT_NETWORK", "checked",
    "choose", "default_algo", "library", "require_extra",
]  # fmt: skip

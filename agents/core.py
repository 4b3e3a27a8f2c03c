"""What censor_bench needs of this package beyond its public names. Not public, and it imports no torch."""

from .defaults import default_algo
from .policies import MacroStepValuePolicy, SteppedPolicy, ValuePolicy
from .settings import NAMES as SETTINGS
from .settings import checked
from .storage.runs import RunFolder

__all__ = ["RunFolder", "SETTINGS", "MacroStepValuePolicy", "SteppedPolicy", "ValuePolicy", "checked", "default_algo"]

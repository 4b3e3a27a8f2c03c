"""What censor_bench needs of this package beyond its public names. Not public, and it imports no torch."""

from .defaults import default_algo
from .policies import StretchValuePolicy, ValuePolicy
from .settings import NAMES as SETTINGS
from .settings import checked
from .storage.runs import Run

__all__ = ["Run", "SETTINGS", "StretchValuePolicy", "ValuePolicy", "checked", "default_algo"]

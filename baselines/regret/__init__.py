"""Control variates for any policy's returns, and the decomposition of its regret by cause. Not public."""

from .control_variates import epochs_connected, variance_reduced
from .decomposition import Decomposition, Timeline
from .records import Records, control_variates_of

__all__ = ["Decomposition", "Records", "Timeline", "epochs_connected", "control_variates_of", "variance_reduced"]

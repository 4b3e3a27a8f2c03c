"""Control variates for any policy's returns, and its regret: by cause, and by decision. Not public."""

from .control_variates import epochs_connected, variance_reduced
from .decomposition import Decomposition, Timeline
from .records import Records, control_variates_of
from .steps import Trace, bytes_a_row, trace_of

__all__ = [
    "Decomposition", "Records", "Timeline", "Trace", "bytes_a_row", "control_variates_of", "epochs_connected",
    "trace_of", "variance_reduced",
]  # fmt: skip

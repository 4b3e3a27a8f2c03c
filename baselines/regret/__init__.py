"""What theory says of anyone's episodes: how much of a return was luck, and where a policy lost. Not public."""

from .control_variates import epochs_connected, variance_reduced
from .decomposition import Decomposition, Timeline
from .records import Records, control_variates_of

__all__ = ["Decomposition", "Records", "Timeline", "epochs_connected", "control_variates_of", "variance_reduced"]

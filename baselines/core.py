"""What `censor_bench` needs of this package beyond its public names. Not public."""

from .bounds.yardstick import solvable, yardstick_seconds
from .catalogue import ALL_NAMES, applicable, estimated_seconds
from .fluid_model.network import Network, as_planned

__all__ = ["ALL_NAMES", "Network", "applicable", "as_planned", "estimated_seconds", "solvable", "yardstick_seconds"]

"""The baseline policies. `catalogue.py` builds them by name.

thresholds.py    NS, and any thresholds that never move
st_sf_ct.py      the paper's rivals: ST, SF and CT
gct.py           the paper's GCT, which planned.py plays
fluid.py         thresholds from the fluid program's prices, which planned.py plays too
bottleneck.py    the same, corrected for the end of the batteries' life
constant.py      the best single threshold, found by simulation
fixed.py         the best threshold for each node, likewise
harvesting.py    `balanced` and `planner`
adaptive/        prices that each node learns online
"""

from censor_env.core import released_names

__getattr__ = released_names(__name__)

"""From measured links and recorded readings to a threshold for each node."""

from pathlib import Path

import baselines
from censor_env import Scenario, physical_units

FILES = Path(__file__).parents[1] / "docs" / "examples"

units = physical_units(energy="2 J", sense="0.1 mJ", receive="0.5 mJ", transmit="0.6 mJ")
garden = Scenario.from_links(FILES / "links.csv", sink="gateway", name="garden", **units)
garden = garden.with_readings(FILES / "readings.csv", column="temperature", rule="deviation", window=6)

thresholds = dict(zip(garden.names, baselines.make("gct", garden).thresholds(), strict=True))
for node, threshold in thresholds.items():
    print(f"{node} sends a reading that is {threshold:.1f} °C or more from the mean of its last six")

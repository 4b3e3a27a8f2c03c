"""Physical amounts of energy as whole units."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from censor_env import Scenario
from censor_env.io.units import physical_units

RADIO = {"sense": "100 µJ", "receive": "0.5mJ", "transmit": "6e-4 J"}


def test_a_battery_in_milliamp_hours():
    scenario = Scenario.line(2, **physical_units(energy=["2400 mAh", "1 J"], volts=3, epoch_seconds=30, **RADIO))
    assert scenario.energy.tolist() == [259_200_000, 10_000]  # 2.4 A * 3600 s * 3 V, in tenths of a millijoule.
    assert (scenario.sense[0], scenario.receive[0], scenario.transmit[0]) == (1, 5, 6)
    assert (scenario.unit_joules, scenario.epoch_seconds) == (1e-4, 30)


@given(st.lists(st.floats(1e-3, 1e3), min_size=4, max_size=4))
def test_the_chosen_unit_rounds_within_one_percent_and_says_by_how_much(millijoules):
    amounts = dict(zip(["energy", *RADIO], millijoules, strict=True))
    units = physical_units(**{key: f"{amount} mJ" for key, amount in amounts.items()})
    for key, amount in amounts.items():
        assert units[key] * units["unit_joules"] * 1000 / amount - 1 == pytest.approx(units.errors[key], abs=1e-9)
        assert abs(units.errors[key]) <= 0.01


def test_a_coarse_unit_shows_its_error():
    with pytest.warns(UserWarning, match="transmit by -20.0%"):
        units = physical_units(energy=500, transmit="1.25 mJ", unit="1 mJ")
    assert units == {"energy": 500, "transmit": 1, "unit_joules": 1e-3}
    assert "-20.00%" in str(units)


@pytest.mark.parametrize(
    ("amounts", "complaint"),
    [
        ({"energy": "5 mAh"}, "volts"),
        ({"energy": 5}, "needs a unit"),
        ({"energy": "5 MJ"}, "unknown unit 'MJ'"),
        ({"energy": "-5 J"}, "non-negative"),
        ({"energy": "1e30 J"}, "limit"),
        ({"energy": "5 J", "sense": None}, "also give sense"),
        ({"energy": "5 J", "unit": "1 mJ"}, "sense rounds to 0"),
    ],
)
def test_bad_amounts_are_refused(amounts, complaint):
    with pytest.raises(ValueError, match=complaint):
        physical_units(**{**RADIO, **amounts})

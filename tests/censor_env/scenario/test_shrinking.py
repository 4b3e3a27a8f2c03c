import pytest

from censor_env import Change, Harvest, Regimes, Scenario
from censor_env.core import shrink_limit
from censor_env.importance import Replay

LINE = Scenario.line(3, energy=[10**7, 10**8, 10**9])  # An epoch costs a node 10 at most.
CHANGING = LINE.replace(changes=[Change(9_000, 0.1), Change(12_000, 0.2)])


@pytest.mark.parametrize(
    ("scenario", "options", "limit"),
    [
        (LINE, {}, 500),
        (LINE, {"least_messages": 100, "median_battery": True}, 10**5),
        (LINE, {"least_messages": 0}, 1e18),
        (LINE.replace(energy=50), {}, 1),
        (LINE.replace(harvest=Harvest.random(1, slot=400, slots=9)), {"least_epochs": 20, "slots_only": True}, 20),
        (LINE.replace(regimes=Regimes([[1]], 700, ["gamma"])), {"slots_only": True}, 7),
        (CHANGING, {}, 30),
        (CHANGING, {"slots_only": True}, 500),
        (LINE.replace(importance=Replay([1] * 1_000), source_probability=0.25), {}, 25),
    ],
)
def test_the_tightest_limit_holds(scenario, options, limit):
    assert shrink_limit(scenario, **options) == pytest.approx(limit)

"""Whatever a file or a keyword holds, a scenario is built or refused with InputError."""

import copy
import datetime
import tomllib

import numpy as np
import pytest
from folders import FORMATS

from censor_env import Harvest, InputError, Scenario
from censor_env.importance import Importance
from censor_env.scenario.description import KEYWORDS

NEVER_RIGHT = [{"a": 1}, [{"a": 1}], {1.5: 2}]
ODD = [
    *(
        None,
        True,
        -1,
        2.5,
        10**400,
        np.nan,
        1j,
        "",
        "text",
        b"ab",
        datetime.date(2020, 1, 2),
        object(),
        len,
        Importance(),
    ),
    *([], {}, {1}, [[]], ["a", 1], [None], [[1], [1, 2]], [[1.5, 2]], [1, 2], np.array(3), np.array(["a"])),
]
BASE = {"version": 3, "parents": [1, -1]}
DOCUMENTS = [
    *(tomllib.loads((FORMATS / f"scenario-{version}.toml").read_text()) for version in (1, 2, 3)),
    {**dict.fromkeys(["measure", "harvest", "regimes", "positions", "epoch_seconds", "unit_joules"]), **BASE},
    {**BASE, "censor": [[1, 0], [0, 1]], "send": [[2, 0], [2, 2]], "idle": 1, "positions": [[0, 0], [1, 0], [2, 0]]},
    {**BASE, "harvest": Harvest.solar(3, slot=2, slots=4).settings()},
    {**BASE, "importance": [{"kind": "uniform", "low": 0, "high": 1}, {"kind": "lognormal", "mu": 0, "sigma": 1}]},
    {**BASE, "importance": {"kind": "pareto", "shape": 2, "scale": 1}},
]


def places(value, path=()):
    """The path to every key, to every table in a list, and to the first item of any other list."""
    if isinstance(value, list):
        value = {index: item for index, item in enumerate(value) if index == 0 or isinstance(item, dict)}
    for key, item in value.items() if isinstance(value, dict) else ():
        yield (*path, key)
        yield from places(item, (*path, key))


def is_refused(document, path, value):
    table = changed = copy.deepcopy(document)
    for key in path[:-1]:
        table = table[key]
    table[path[-1]] = value
    try:
        Scenario.load(changed)
    except InputError:
        return True
    except Exception as error:
        pytest.fail(f"{path} = {value!r:.40} raised {error!r}")
    return False


def test_the_documents_have_every_key():
    assert set(KEYWORDS) <= {key for document in DOCUMENTS for key in document}


@pytest.mark.parametrize("document", DOCUMENTS)
def test_a_wrong_type_is_bad_input(document):
    Scenario.load(document)
    for path in places(document):
        refusals = [is_refused(document, path, value) for value in NEVER_RIGHT + ODD]
        takes_anything_as_text = path[0] in ("names", "sinks")  # A graph's nodes may be any objects.
        assert takes_anything_as_text or all(refusals[: len(NEVER_RIGHT)]), path

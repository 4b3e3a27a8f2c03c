import json
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import censor_env
from censor_env import Change, Harvest, Outcome, Regimes, Scenario
from censor_env.importance import Gamma

IDS = [f"CooperativeCensoring{form}-v0" for form in ("", "Flat", "Threshold")]
LINE = Scenario.line(2, energy=40)


def rebuilt(env, make=gym.make):
    twin = make(EnvSpec.from_json(env.spec.to_json()))
    assert twin.observation_space == env.observation_space and twin.spec == env.spec
    assert data_equivalence(twin.reset(seed=0), env.reset(seed=0))
    return twin


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("name", IDS)
def test_every_spelling_of_an_id_is_the_same_environment(name, make):
    released = make(name, scenario=LINE)
    for spelling in (f"censor_env/{name}", f"censor_env:{name}", f"censor_env:censor_env/{name}"):
        env = make(spelling, scenario=LINE)
        assert env.spec.id == spelling.removeprefix("censor_env:") and type(env.unwrapped) is type(released.unwrapped)
        assert data_equivalence(env.reset(seed=0), released.reset(seed=0))
    with pytest.warns(UserWarning, match=f"latest versioned environment `{name}`"):
        make(name.removesuffix("-v0"))


def test_stepping_imports_no_other_library_and_no_scoring():
    """Numba looks for optional libraries of its own, such as SciPy, so only our own imports are noted."""
    program = f"""
import builtins, json, sys
wanted, load = set(), builtins.__import__
def noting(name, scope=None, local=None, names=(), level=0):
    if not level and (scope or {{}}).get("__name__", "").startswith("censor_env"):
        wanted.add(name.partition(".")[0])
    return load(name, scope, local, names, level)
builtins.__import__ = noting
import censor_env, gymnasium as gym
at_import = list(sys.modules)
for name in {IDS}:
    for env in (gym.make(name), gym.make_vec(name, 2)):
        env.reset(seed=0)
        env.step(env.action_space.sample())
print(json.dumps([at_import, list(sys.modules), list(wanted)]))
"""
    at_import, at_end, wanted = json.loads(subprocess.check_output([sys.executable, "-c", program]))
    assert "numba" not in at_import and "censor_env.constructors" not in at_import
    assert set(wanted) - sys.stdlib_module_names <= {"censor_env", "gymnasium", "numpy", "numba", "llvmlite"}
    assert [name for name in at_end if name.startswith(("censor_env.evaluation", "censor_env.io"))] == []


def test_lazy_names_are_found_as_any_others():
    imported = {}
    exec("from censor_env import *", imported)
    assert imported["Scenario"] is Scenario and imported["importance"].Gamma is Gamma
    assert set(censor_env.__all__) <= set(imported) & set(dir(censor_env))
    assert not hasattr(censor_env, "Scenery")


def test_arguments_of_any_type_go_through_json():
    document = {
        "version": 3,
        "parents": (1, -1),
        "energy": np.array([40, 50]),
        "names": range(2),
        "importance": [Gamma(3), "uniform"],
        "changes": [Change(np.int64(5), np.array([0.1, 0.2]))],
        "harvest": Harvest.random(3, slot=2, slots=9),
        "regimes": Regimes(np.eye(2), 4, [None, Gamma()], observed=True),
    }
    for scenario in (document, Scenario.load(document)):
        env = gym.make(IDS[0], scenario=scenario, flat=np.False_, max_importance=np.array(2.5))
        assert rebuilt(env).unwrapped.scenario == env.unwrapped.scenario
    envs = gym.make_vec(IDS[2], np.int64(2), stretches=np.int32(7), autoreset_mode=AutoresetMode.SAME_STEP)
    assert rebuilt(envs, gym.make_vec).autoreset_mode is AutoresetMode.SAME_STEP


class Keeping(gym.Wrapper, gym.utils.RecordConstructorArgs):
    def __init__(self, env, **arguments):
        gym.utils.RecordConstructorArgs.__init__(self, **arguments)
        super().__init__(env)
        self.arguments = arguments


def test_wrappers_get_their_own_types_back():
    env = wrappers.RescaleObservation(gym.make(IDS[1], scenario=LINE), np.full(6, -1, np.float32), np.float32(2))
    env = wrappers.ReshapeObservation(wrappers.DtypeObservation(env, np.float32), (2, 3))
    arguments = {"scenario": LINE, "path": Path("a/b"), "outcome": Outcome.LOST, "nested": [{"pair": (np.int8(1), 2)}]}
    twin = rebuilt(Keeping(env, **arguments, harvest=Harvest.random(3, slot=2, slots=9)))
    assert LINE.replace(harvest=twin.arguments.pop("harvest")).harvest.mean == 3
    assert repr(twin.arguments) == repr(arguments) and twin.arguments == arguments

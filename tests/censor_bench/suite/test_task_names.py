"""A task is a scenario's name, and one of version 2 a Gymnasium id."""

import subprocess
import sys

import gymnasium as gym
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_for_stable_baselines

from censor_bench.suite import SUITES
from censor_env import InputError, Scenario
from censor_env.core import SCORED, TASK_IDS

TASKS = {name: task for suite in SUITES.values() for name, task in suite.all_tasks.items()}
RELEASED_DIGESTS = {
    "exact-optimum": "f8ccab4c6c5946617153",
    "end-of-life": "2228b26f8fec058384d9",
    "long-horizon": "ddc4085178dff73a42ea",
    "short-storms": "04209e8c4c7d90854d48",
    "clouds": "045ef9cb800bce94e3ed",
    "one-charge": "c4e34be726a10c195d9c",
    "long-seasons": "e300181ed3c6e4460db8",
    "warning": "3610ff2728bdeac9eb71",
    "weak-relays": "ae5d0f4e96d537ed96c9",
    "moving-storms": "1902ced8d5d8356171fa",
    "shaded-relays": "333457d2e9bedc921df7",
    "horizon-20": "fd5d97a034194ca90d16",
    "horizon-100": "7682ec6a6ee8790469d2",
    "horizon-500": "dbeae0982205bcfecca9",
    "horizon-2500": "f49894706d4c80222773",
    "horizon-12500": "d9b72095ae4592246b65",
    "nodes-2": "4d6ee4cb640ea1cfbf71",
    "nodes-6": "66d1a0308c32734a159b",
    "nodes-20": "5143103886c6f1e48ab5",
    "nodes-60": "7568d02fe207dd5073e7",
    "nodes-200": "f492be8f22673742716c",
}


def test_the_tasks_of_version_2_never_change():
    assert {name: task.digest for name, task in SUITES[2].all_tasks.items()} == RELEASED_DIGESTS


def test_every_task_is_a_name_for_its_scored_scenario():
    assert set(SCORED) == set(TASKS)
    assert [name for name, task in TASKS.items() if Scenario.load(name) != task.scoring] == []
    assert list(TASK_IDS) == list(SUITES[2].tasks)
    with pytest.raises(InputError, match="did you mean 'short-storms'"):
        Scenario.load("short-storm")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("task", "name"), TASK_IDS.items())
def test_an_id_is_the_flat_form_and_passes_the_checkers(task, name):
    for spelling in (f"censor_env/{name}", f"censor_env:{name}"):
        env = gym.make(spelling).unwrapped
        assert env.scenario == TASKS[task].scoring
        assert env.observation_space == gym.make("CooperativeCensoringFlat-v0", scenario=task).observation_space
    check_env(env, skip_render_check=True)
    check_for_stable_baselines(env)
    assert gym.make_vec(f"censor_env/{name}", 2).reset(seed=0)[0][0].tolist() == env.reset(seed=0)[0].tolist()


def test_a_users_file_wins_over_a_name_but_changes_no_id(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Scenario.line(2).save("clouds")
    assert Scenario.load("clouds") == Scenario.line(2)
    assert gym.make("censor_env/Clouds-v0").unwrapped.scenario == TASKS["clouds"].scoring


def test_another_packages_id_is_left_alone():
    program = "import gymnasium as g; g.register('Clouds-v0', 'a:b'); import censor_env; print(g.spec('Clouds-v0'))"
    assert "entry_point='a:b'" in subprocess.check_output([sys.executable, "-W", "error", "-c", program], text=True)

import json
import os
import pickle
import subprocess
import sys
import tomllib

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from harvest_reference import KINDS, harvesting_scenario, simulate
from scipy import stats

from censor_env import Harvest, Scenario
from censor_env.core import EpisodeBatch, Observer, episode_gains, longest_life, mean_gains

DECISIONS, FLAT, THRESHOLDS = (f"CooperativeCensoring{form}-v0" for form in ("", "Flat", "Threshold"))
HARVESTS = [
    Harvest.trace(np.arange(40) / 3, slot=5, slots=8, day=4, hour=3, scale=[1, 0, 0.5], days=[0, 2, 7]),
    Harvest.random(6, slot=5, slots=8),
    Harvest.solar(6, slot=5, slots=8, day=4, cloud=0.5),
]


def small(harvest, **settings):
    return Scenario.line(3, **{"energy": 30, "harvest": harvest, **settings})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(8))
def test_every_way_of_playing_matches_a_plain_simulator_and_conserves_energy(kind, seed):
    scenario, threshold = harvesting_scenario(kind, seed), 0.8
    epochs, spent, spilt, left = simulate(scenario, seed, threshold)
    single, vector = gym.make(DECISIONS, scenario=scenario), gym.make_vec(DECISIONS, 1, scenario=scenario)
    shown, shown_in_vector = single.reset(seed=seed)[0], vector.reset(seed=seed)[0]
    for epoch, (energy, gains, source, importance, reward) in enumerate(epochs):
        assert data_equivalence(shown, {key: rows[0] for key, rows in shown_in_vector.items()}, exact=True)
        assert (shown["energy"].tolist(), shown["gains"].tolist()) == (energy, gains)
        assert (shown["source"], shown["importance"], shown["time_left"]) == (source, importance, len(epochs) - epoch)
        shown, earned, ended, _, _ = single.step(importance >= threshold)
        shown_in_vector, earned_in_vector, ended_in_vector, _, _ = vector.step([importance >= threshold])
        assert earned == earned_in_vector == reward and ended == ended_in_vector == (epoch == len(epochs) - 1)

    batch = EpisodeBatch(scenario, 1)
    batch.restart([seed])
    batch.play(np.full(scenario.num_nodes, threshold))
    assert batch.state.status["total"][0] == pytest.approx(sum(epoch[-1] for epoch in epochs))
    for played in (batch, single.unwrapped.batch, vector.batch):
        panels, gained = played.state.panels[0], episode_gains(scenario, seed).sum(axis=0)
        assert np.array_equal([played.state.energy[0], panels["spilt"], panels["gained"]], [left, spilt, gained])
        assert np.array_equal(scenario.energy + gained, spent + panels["spilt"] + played.state.energy[0])
        assert played.state.status["epoch"][0] == longest_life(scenario)


def test_a_relay_that_is_off_cuts_off_those_behind_it_until_it_gains():
    harvest = Harvest.trace([0, 0, 0.5, 0.5, 0], slot=2)
    env = gym.make(DECISIONS, scenario=Scenario.line(2, source_probability=[1, 0], sense=0, harvest=harvest))
    shown = [env.reset(seed=0, options={"energy": [9, 0]})[0], *(env.step(0)[0] for _ in range(11))]
    assert [now["source"] for now in shown] == [2] * 6 + [0] * 4 + [2] * 2


def test_the_first_slot_adds_to_a_chosen_start_and_tenths_add_up():
    scenario = small(Harvest.trace([4, *[0.1] * 10], slot=1))
    assert gym.make(DECISIONS, scenario=scenario).reset(options={"energy": [0, 5, 28]})[0]["energy"].tolist() == [
        4,
        9,
        30,
    ]
    assert episode_gains(scenario, 0)[:, 0].tolist() == [4, *[0] * 9, 1]


@pytest.mark.parametrize("harvest", HARVESTS, ids=repr)
def test_the_seed_fixes_the_weather_and_rollouts_stop_at_each_slot(harvest):
    scenario = small(harvest)
    batch, gains = EpisodeBatch(scenario, 2), episode_gains(scenario, 3)
    batch.restart([3, 3])
    for slot in range(harvest.slots):
        assert batch.weather().epoch.tolist() == [slot * harvest.slot] * 2
        assert (batch.weather().gains == gains[slot]).all() and np.array_equal(batch.past_gains(1), gains[: slot + 1])
        batch.play([[0] * 3, [np.inf] * 3], until=batch.next_slot())
    assert batch.ended.all()
    sample = np.array([episode_gains(scenario, seed).mean(axis=0) for seed in range(600)])
    assert sample.mean(axis=0) == pytest.approx(mean_gains(scenario), rel=0.06)


def test_random_gains_are_geometric_and_independent():
    gains = episode_gains(small(Harvest.random(2, slot=1, slots=20_000, scale=[1, 0.25, 0])), 0)
    for node, mean in enumerate([2, 0.5]):
        distribution = stats.geom(1 / (1 + mean), loc=-1)
        expected = np.append(distribution.pmf(range(4)), distribution.sf(3)) * len(gains)
        assert stats.chisquare(np.bincount(np.minimum(gains[:, node], 4)), expected).pvalue > 1e-3
    assert not gains[:, 2].any()
    assert np.abs(np.corrcoef([gains[1:, 0], gains[:-1, 0], gains[1:, 1]])[0, 1:]).max() < 0.03


def test_the_sun_has_days_nights_and_spells_of_cloud():
    clear = episode_gains(small(Harvest.solar(1_000, slot=1, slots=24, hour=3, cloud=0)), 0)[:, 0]
    assert np.flatnonzero(clear).tolist() == list(range(3, 15)) and clear.sum() == 24_000
    assert clear[8] == pytest.approx(12_000 * np.sin(np.pi / 12), abs=1)
    noons = episode_gains(small(Harvest.solar(1_000, slot=1, slots=24 * 4_000, spell=2)), 0)[11::24, 0]
    assert np.corrcoef(noons[1:], noons[:-1])[0, 1] == pytest.approx(np.exp(-1 / 2), abs=0.05)
    assert noons.min() / noons.max() == pytest.approx(0.1, abs=0.01)


def test_the_seed_picks_the_starting_day_of_a_trace():
    rows = np.arange(14)
    for days, first_rows in [(None, {0, 4, 8}), ([2, 0], {0, 8})]:
        scenario = small(Harvest.trace(rows, slot=2, slots=6, day=4, days=days))
        met = {tuple(episode_gains(scenario, seed)[:, 0]) for seed in range(40)}
        assert met == {tuple(rows[first : first + 6]) for first in first_rows}


@pytest.mark.parametrize(("scoring", "parts"), [(0.25, None), (0.25, 1), (0.02, None), (0.7, 3)])
def test_days_for_training_and_for_scoring_share_no_slot(scoring, parts):
    halves = Harvest.trace(np.ones(8_760), slot=9, slots=330).split(scoring, parts)
    trained, scored = ({row for first in half.first_rows for row in range(first, first + 330)} for half in halves)
    assert not trained & scored and len(trained | scored) > 8_600
    assert len(scored) / 8_760 == pytest.approx(scoring, abs=0.02)


@pytest.mark.parametrize("name", [DECISIONS, FLAT, THRESHOLDS])
def test_observations_lie_in_their_space_and_show_nothing_of_the_future(name):
    seen = []
    for future in (0, 50):
        gains = [5, 0, 9, 0, 3, *[future] * 3, *[50 - future] * 3]
        env = gym.make(
            name, scenario=small(Harvest.trace(gains, slot=1, day=4)), **{"stretches": 4} if name == THRESHOLDS else {}
        )
        env.action_space.seed(0)
        seen.append([env.reset(seed=0)[0], *(env.step(env.action_space.sample())[0] for _ in gains)])
        assert all(observation in env.observation_space for observation in seen[-1])
    assert data_equivalence(seen[0][:5], seen[1][:5], exact=True) and not data_equivalence(seen[0][5], seen[1][5])
    check_env(env.unwrapped, skip_render_check=True)


def test_every_form_shows_the_same_time_and_gains():
    scenario = small(Harvest.trace([4, 0, 12, 0], slot=3, day=4, hour=18))
    flattened = gym.wrappers.FlattenObservation(gym.make(DECISIONS, scenario=scenario))
    shown = []
    for env in (gym.make(DECISIONS, scenario=scenario), gym.make(FLAT, scenario=scenario), flattened):
        env.reset(seed=0)
        shown.append([env.step(1)[0] for _ in range(6)][-1])
    assert shown[0]["time_of_day"] == 0.25 and shown[1][8:] == pytest.approx([1, 0.5, 0.5, 0.75, 0.75, 0.75])
    for observation in shown:
        epoch, gains = Observer(scenario).read_weather(observation)
        assert epoch.tolist() == [6] and gains.tolist() == [[12] * 3]
        assert np.array_equal(Observer(scenario).read(observation)[0][0], shown[0]["energy"])


@pytest.mark.parametrize(("stretches", "steps"), [(20, 48), (12, 24), (1, 2), (48, 96)])
def test_a_stretch_is_a_part_of_a_day(stretches, steps):
    scenario = small(Harvest.solar(20, slot=10, slots=48))
    env, batch = gym.make(THRESHOLDS, scenario=scenario, stretches=stretches), EpisodeBatch(scenario, 1)
    env.reset(seed=4), batch.restart([4])
    rewards, endings = zip(*(env.step(np.full(3, -0.8))[1:3] for _ in range(steps)), strict=True)
    batch.play(env.unwrapped.thresholds(np.full(3, -0.8)))
    assert endings.index(True) == steps - 1 and sum(rewards) == pytest.approx(batch.state.status["total"][0])


@pytest.mark.parametrize("harvest", HARVESTS, ids=repr)
def test_a_harvest_is_stored_whole(harvest, tmp_path):
    scenario, path = small(harvest), tmp_path / "scenario.toml"
    scenario.save(path)
    spec = EnvSpec.from_json(gym.make(FLAT, scenario=scenario).spec.to_json())
    for twin in (Scenario.load(path), pickle.loads(pickle.dumps(scenario)), gym.make(spec).unwrapped.scenario):
        assert twin == scenario and np.array_equal(episode_gains(twin, 1), episode_gains(scenario, 1))
    assert tomllib.loads(path.read_text())["version"] == 2 and not scenario.stationary
    scenario.replace(harvest=None).save(path, overwrite=True)
    assert tomllib.loads(path.read_text())["version"] == 1


@pytest.mark.parametrize(
    ("build", "complaint"),
    [
        (lambda: Harvest.trace([1, -2], slot=1), r"gains\[1\] is -2"),
        (lambda: Harvest.trace([[1, np.nan]], slot=1), r"gains\[0\]\[1\] is nan"),
        (lambda: Harvest.trace([], slot=1), "a row a slot"),
        (lambda: Harvest.trace([1, 2], slot=1, slots=3), "shorter than the episode"),
        (lambda: Harvest.trace(np.broadcast_to(1.0, 10**11), slot=1, slots=3), "limit"),
        (lambda: Harvest.trace([1] * 30, slot=1, slots=24, days=[1]), "whole episode fits"),
        (lambda: Harvest.trace([1] * 30, slot=1, slots=24).split(), "too short"),
        (lambda: Harvest.random(-1, slot=1, slots=1), "mean is -1"),
        (lambda: Harvest.random(1, slot=1, slots=10**9), "slots is .* limit"),
        (lambda: Harvest.random(1, slot=10**7, slots=1_000), "horizon .* limit"),
        (lambda: Harvest.random(1, slot=0.5, slots=1), "slot must be a whole number"),
        (lambda: Harvest.random(1e9, slot=1, slots=1, scale=1e9), "limit"),
        (lambda: Harvest.solar(1, slot=1, slots=1, cloud=2), "cloud"),
        (lambda: Harvest.solar(1, slot=4, slots=1).shrunk(8), "cannot be shrunk"),
        (lambda: small(Harvest.solar(1, slot=1, slots=1, scale=[1, 2])), "scale .* 3 nodes"),
        (lambda: small(Harvest.trace([[1, 2]], slot=1)), "column.* 3 nodes"),
        (lambda: small([1, 2, 3]), "must be a Harvest"),
        (lambda: small({"kind": "solar", "slot": 1, "slots": 1}), "needs its 'mean'"),
        (lambda: small({"kind": "random", "mean": 1, "slot": 1, "slots": 1, "cloud": 0}), "unknown random key"),
    ],
)
def test_mistakes_are_named(build, complaint):
    with pytest.raises(ValueError, match=complaint):
        build()


def test_the_weather_is_the_same_without_the_compiler():
    settings = [harvest.settings() for harvest in HARVESTS]
    script = (
        "from censor_env import Scenario; from censor_env.core import episode_gains\n"
        f"print([episode_gains(Scenario.line(3, harvest=harvest), 1).tolist() for harvest in {settings}])"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert json.loads(printed) == [episode_gains(small(harvest), 1).tolist() for harvest in HARVESTS]


@pytest.mark.parametrize("kind", ["radio", "rerouting"])
def test_the_journal_notes_every_sending_whether_stepped_or_played(kind):
    scenario = harvesting_scenario(kind, 2)
    epochs = simulate(scenario, 0, 0.8)[0]
    sent = [epoch for epoch, (_, _, _, importance, _) in enumerate(epochs) if importance >= 0.8]
    stepped, played = EpisodeBatch(scenario, 1), EpisodeBatch(scenario, 1)
    for batch in (stepped, played):
        batch.keep_journal(len(epochs))
        batch.restart([0])
    while not stepped.ended[0]:
        stepped.step(stepped.state.status["importance"] >= 0.8, np.zeros(1, bool))
    played.play(np.full(scenario.num_nodes, 0.8))
    for batch in (stepped, played):
        count, *noted = batch.state.journal["epoch"][0]
        assert noted[:count] == sent != []


def test_shrinking_keeps_the_days_and_the_gain_an_epoch():
    scenario = Scenario.load("solar10")
    shrunk = scenario.shrunk(8)
    assert longest_life(shrunk) == longest_life(scenario) / 8 and shrunk.energy[0] == scenario.energy[0] / 8
    assert episode_gains(shrunk, 5) == pytest.approx(episode_gains(scenario, 5) / 8, abs=1.2)

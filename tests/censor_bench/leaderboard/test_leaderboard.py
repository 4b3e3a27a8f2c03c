"""`compare`: whom it takes, its arithmetic, and what it says."""

import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
from own_models import SMALL, SUNNY, briefly_trained, flat, opinionated, threshold
from sb3_contrib import TRPO, RecurrentPPO
from scipy import stats
from stable_baselines3 import A2C, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import baselines
from censor_bench import compare
from censor_bench.leaderboard import effort, rows
from censor_env import Batched, Scenario, Thresholds, evaluate
from censor_env.core import player_for
from censor_env.importance import Replay

MINE = """
from censor_env import Thresholds

def policy(observation):
    return observation["importance"][0] >= 1

compiled = Thresholds(1, "small.toml")
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    SMALL.save("small.toml")
    (tmp_path / "mine.py").write_text(MINE)
    return tmp_path


def means(bench, policies):
    status, out, err = bench("compare", "small.toml", "--policies", policies, "--episodes", 4, "--json")
    assert status == 0, err
    return [row["mean"] for row in json.loads(out)["policies"]]


def half_width(sample):
    low, high = stats.ttest_1samp(sample, 0).confidence_interval()
    return (high - low) / 2


def test_files_and_modules(bench, folder):
    (folder / "package_of_mine").mkdir()
    (folder / "package_of_mine" / "policies.py").write_text(MINE)
    expected = evaluate(Thresholds(1, SMALL), SMALL, 4).mean
    assert means(bench, "mine.py:policy,mine.py:compiled,package_of_mine.policies:policy") == [expected] * 3


@pytest.mark.parametrize(
    "make_model",
    [
        lambda: opinionated(A2C, flat()),
        lambda: opinionated(TRPO, flat()),
        lambda: opinionated(SAC, threshold(stretches=5), buffer_size=10, policy_kwargs={"net_arch": [8]}),
        lambda: opinionated(RecurrentPPO, flat(), "MlpLstmPolicy", policy_kwargs={"lstm_hidden_size": 8}),
    ],
    ids=["A2C", "TRPO", "SAC", "RecurrentPPO"],
)
def test_a_zip_of_any_algorithm(bench, folder, make_model):
    model = make_model()
    model.save("model")
    assert means(bench, "model.zip,model") == [evaluate(model, SMALL, 4).mean] * 2


def test_a_zip_gets_its_own_vec_normalize_and_no_other(bench, folder):
    expected = {}
    for name, clip in (("one", 10), ("other", 0.3)):
        env = VecNormalize(DummyVecEnv([flat]), clip_obs=clip)
        model = briefly_trained(env)
        model.save(name)
        env.save(f"statistics-{clip}.pkl")
        expected[name] = evaluate(model, SMALL, 4).mean
    plain = briefly_trained(flat())
    plain.save("plain")
    assert means(bench, "one.zip,other.zip,plain.zip") == [*expected.values(), evaluate(plain, SMALL, 4).mean]
    (folder / "elsewhere").mkdir()
    (folder / "one.zip").rename(folder / "elsewhere" / "one.zip")
    status, _, err = bench("compare", "small.toml", "--policies", "elsewhere/one.zip")
    assert status == 2 and "'elsewhere/one.zip'" in err and "VecNormalize" in err
    assert means(bench, "elsewhere/one.zip+statistics-10.pkl") == [expected["one"]]


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        ("absent.zip", "no file absent.zip"),
        ("absent.py:policy", "no file absent.py"),
        ("absent.module:policy", "no module absent.module"),
        ("mine.py:polcy", "did you mean 'policy'"),
        ("mine.py", "mine.py:policy"),
        ("mine.py:Thresholds", "is a class"),
        ("cut.zip", "damaged"),
        ("two-node.zip", "a network of 2 nodes"),
    ],
)
def test_an_error_names_the_policy_and_the_cause(bench, folder, policy, cause):
    (folder / "cut.zip").write_bytes(b"PK\x03\x04")
    if policy == "two-node.zip":
        A2C("MlpPolicy", flat("two-node")).save(policy)
    status, out, err = bench("compare", "small.toml", "--policies", f"ns,{policy}", "--episodes", 2)
    assert (status, out) == (2, "") and f"policy {policy!r}" in err and cause in err and len(err.splitlines()) == 1


def test_rows_are_named_by_the_mapping_or_after_the_objects():
    def mine(observation):
        return 1

    low, high = Thresholds(1, SMALL), Thresholds(2, SMALL)
    assert [row.name for row in compare(SMALL, [mine, low, high, "ns"], 2).rows] == [
        *("mine", "Thresholds", "Thresholds 3", "ns")
    ]
    mislabelled, everything = compare(SMALL, {"gct": low, "all": "ns"}, 2).rows
    assert mislabelled.mean == evaluate(low, SMALL, 2).mean and mislabelled.vs_gct != 0
    assert everything.mean == evaluate(mine, SMALL, 2).mean


@pytest.mark.parametrize("shrink", [1, 10])
def test_the_arithmetic_of_a_row(shrink):
    played = Scenario.line(5, energy=3_000, epoch_seconds=43_200)
    board = compare(played.replace(energy=3_000 * shrink), ["ct", "gct"], 12, seed=5, shrink=shrink)
    ct, gct = (evaluate(baselines.make(name, played), played, 12, 5) for name in ("ct", "gct"))
    expected = {
        "mean": shrink * ct.returns.mean(),
        "ci95": shrink * half_width(ct.returns),
        "vs_gct": shrink * (ct.returns - gct.returns).mean(),
        "vs_gct_ci95": shrink * half_width(ct.returns - gct.returns),
        "received": shrink * ct.received.mean(),
        "days": shrink * ct.epochs.mean() / 2,
    }
    row, unshrunk = board.rows[0], compare(played, ["ct"], 12, seed=5)
    assert {key: getattr(row, key) for key in expected} == pytest.approx(expected)
    assert (row.share, row.share_ci95) == pytest.approx((unshrunk.rows[0].share, unshrunk.rows[0].share_ci95))
    assert row.share == pytest.approx(row.mean / board.yardstick.value, abs=2 * row.ci95 / board.yardstick.value)
    assert board.yardstick.value == pytest.approx(shrink * baselines.yardstick(played).value)
    scaled = {part: shrink * loss for part, loss in unshrunk.shortfall("ct").totals().items()}
    assert board.shortfall("ct").totals() == pytest.approx(scaled)


def test_where_a_gap_stays_shares_are_of_both_ends():
    places = [(x, y) for x in range(3) for y in range(3)]
    scenario = Scenario.from_positions(places, sink=(-1, 0), radio_range=1.5, overhear=5, reroute=True, energy=2_000)
    board = compare(scenario, {"mine": Thresholds(1, scenario)}, 5)
    best, mine = compare(scenario, {"best": board.best, "mine": Thresholds(1, scenario)}, 5, bracket=False).rows
    assert board.rows[0].share_of_best == pytest.approx(mine.share / best.share) and best.share < 0.99
    assert f"The optimum lies between the best baseline played, {board.best}," in str(board) and "Of best" in str(board)
    assert compare("line10", ["ns"], 5).rows[0].share_of_best is None


def test_the_interval_of_a_paired_share_is_the_bootstraps():
    random = np.random.default_rng(0)
    bounds = random.uniform(50, 150, 400)
    returns = bounds * random.normal(0.8, 0.02, 400)
    resampled = stats.bootstrap(
        (returns, bounds), lambda x, y: x.mean() / y.mean(), paired=True, n_resamples=2_000, random_state=random
    )
    share, interval = rows.ratio_of_means(returns, bounds)
    assert share == pytest.approx(returns.sum() / bounds.sum())
    assert interval == pytest.approx(1.96 * resampled.standard_error, rel=0.1)


def test_the_default_shrink_stands_for_a_whole_recording():
    late = Replay(np.repeat([1.0, 10.0], 100_000))
    scenario = Scenario.line(2, energy=10**10, importance=late)
    assert effort.default_shrink(scenario.replace(importance="exponential")) > effort.default_shrink(scenario) > 1
    assert 10**10 / effort.default_shrink(scenario) / 10 >= 10 * 400_000  # Even NS goes through it ten times.
    assert "too few passes over the recording" in str(compare(scenario, ["ns"], 2, shrink=10**6))


def test_a_policy_that_reads_units_is_not_shown_shrunk_batteries_unasked():
    large = Scenario.line(2, energy=10**10)
    with pytest.raises(ValueError, match="'mine' may read the batteries in units.*shrink=1"):
        compare(large, {"mine": Batched(lambda shown: shown["energy"][:, 1] > 10**9)})


def test_a_policy_that_is_asked_at_every_epoch_gets_shorter_episodes():
    large = Scenario.line(2, energy=2 * 10**7)
    asked = player_for(Batched(lambda rows: rows[:, -1] > 0.7, flat=True), large)
    assert effort.default_shrink(large) == 1 and effort.default_shrink(large, [asked]) == 100


@pytest.mark.filterwarnings("error")
def test_a_long_wait_is_announced():
    with pytest.raises(UserWarning, match=r"'mine' is asked at every epoch.* \d+ minutes"):
        compare(Scenario.line(2, energy=2 * 10**7), {"mine": lambda observation: 1})


def test_losses_at_the_end_of_life_do_not_grow_with_the_batteries():
    for delivery, tolerance in ((1, {"abs": 0.5}), (0.5, {"rel": 0.05})):
        scenario = Scenario.line(3, energy=30_005, delivery=delivery, retries=0)
        whole, shrunk = (compare(scenario, ["ns"], 30, shrink=shrink, bracket=False).rows[0] for shrink in (1, 10))
        assert shrunk.lost == pytest.approx(whole.lost, **tolerance) and whole.lost > 0


def test_a_policy_of_a_replay_is_said_to_have_seen_its_readings():
    scenario = Scenario.line(2, energy=300, importance=Replay([1, 5, 2, 0.5]))
    said = "scored on the readings that it learnt from"
    assert said in str(compare(scenario, {"mine": lambda observation: 1}, 2))
    assert said not in str(compare(scenario, ["gct"], 2))


def test_what_does_not_fit_in_the_time_is_left_out_and_named(monkeypatch):
    monkeypatch.setattr(effort, "_SLOWER", {"adaptive": 1e9})
    monkeypatch.setattr(effort, "_MOST_EPISODES", 10)
    board = compare(SMALL)
    assert "adaptive" not in [row.name for row in board.rows] and "half a minute: adaptive." in str(board)
    assert compare(SMALL, ["adaptive"]).episodes == 3


def test_explain(bench):
    words = "compare", "two-node", "--policies", "ns", "--episodes", 50, "--explain"
    assert "ns, by node" in bench(*words)[1]
    shortfall = json.loads(bench(*words, "--json")[1])["policies"][0]["shortfall"]
    parts = sum(node[part] for node in shortfall["nodes"] for part in ("sent_too_cheaply", "censored_too_dearly"))
    assert parts + shortfall["rest"] == pytest.approx(shortfall["total"]) and parts > 5


def test_the_report_shows_what_a_policy_does_to_the_network(tmp_path):
    import pandas

    board = compare(SMALL, ["ns"], 1, seed=2)
    page = board.report(tmp_path / "out")
    env, last_connected, generated, received = gym.make("CooperativeCensoring-v0", scenario=SMALL), {}, [], []
    observation, ended, epoch = env.reset(seed=2)[0], False, 0
    while not ended:
        alive, epoch = observation["energy"] > 0, epoch + 1
        last_connected |= dict.fromkeys(np.flatnonzero(alive & alive[2]), epoch)
        generated.append(observation["source"])
        observation, reward, ended, _, _ = env.step(1)
        received += [generated[-1]] * (reward > 0)
    table = pandas.read_csv(page.with_name("lifetimes.csv"))
    assert table["lifetime_epochs"].tolist() == [last_connected[node] for node in range(3)]
    assert table["share_delivered"].tolist() == pytest.approx(
        [received.count(n) / generated.count(n) for n in range(3)]
    )
    with pytest.raises(FileExistsError):
        board.report(tmp_path / "out")


def test_a_harvesting_report_draws_the_days(tmp_path):
    board = compare(SUNNY, {"mine": Thresholds(1, SUNNY)}, 3, bracket=False)
    assert board.rows[0].vs_gct is None and board.report(tmp_path / "out").with_name("harvest.png").exists()


def test_a_policys_warnings_reach_the_remarks_and_the_caller_once():
    def mine(observation):
        warnings.warn("the importance is constant", stacklevel=1)
        return 1

    with pytest.warns(UserWarning, match="constant") as caught:
        board = compare(SMALL, [mine, "ns"], 2)
    assert len(caught) == 1 and board.remarks().count("Warning from mine: the importance is constant") == 1
    with warnings.catch_warnings(action="ignore"):
        assert compare(SMALL, [mine, "ns"], 2).remarks() == board.remarks()


def test_a_policy_that_warns_at_every_epoch_does_not_flood_the_remarks():
    def mine(observation):
        warnings.warn(f"importance {observation['importance']}", stacklevel=1)
        return 1

    with pytest.warns(UserWarning):
        assert sum(remark.startswith("Warning") for remark in compare(SMALL, [mine], 2).remarks()) == 5

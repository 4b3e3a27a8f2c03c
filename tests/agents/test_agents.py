import json
import shutil

import numpy as np
import pytest
from folders import FORMATS

pytest.importorskip("stable_baselines3")
import gymnasium as gym
import torch

import agents
from agents import training, trials
from agents.defaults import choose
from agents.learners import wiring
from agents.lookahead import look_ahead
from agents.policies import policy_from
from agents.settings import checked
from agents.storage.runs import RunFolder
from censor_env import Change, HeldThresholds, InputError, Scenario, evaluate

TWO_NODE = Scenario.load("two-node").replace(energy=50)
LINE = Scenario.line(5, energy=1_000)
KINDS = [("ppo", "original"), ("dqn", "original"), ("value", "original"), ("a2c", "threshold"), ("sac", "threshold")]
TINY = {"steps": 384, "lanes": 8, "rollout": 4, "batch_size": 16, "buffer_size": 96, "width": 8, "checkpoints": 3}


class SendAll:
    def predict(self, observation):
        return np.ones(len(observation["source"]), int), None


def tiny(folder, scenario=TWO_NODE, **settings):
    return agents.train(scenario, folder, progress=False, **{**TINY, "selection_episodes": 4, **settings})


def content(folder):
    return {name: array.tolist() for name, array in RunFolder(folder).weights().items()}, RunFolder(
        folder
    ).curve.read_text()


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    tiny(folder)
    return folder


@pytest.fixture
def run(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


@pytest.mark.parametrize(
    ("scenario", "algo", "env", "steps"),
    [
        (TWO_NODE, "ppo", "original", 40_000),
        (TWO_NODE, "a2c", "original", 200_000),
        (TWO_NODE, "dqn", "original", 30_000),
        (TWO_NODE, "value", "original", 150_000),
        (LINE, "ppo", "threshold", 12_000),
        (LINE, "sac", "threshold", 16_000),
    ],
)
@pytest.mark.slow
def test_each_agent_learns_to_beat_sending_everything(tmp_path, scenario, algo, env, steps):
    policy = agents.train(
        scenario, tmp_path, algo=algo, env=env, steps=steps, checkpoints=4, selection_episodes=200, progress=False
    )
    learnt, eager = evaluate(policy, scenario, 1_000), evaluate(SendAll(), scenario, 1_000)
    untrained = RunFolder(tmp_path).load_curve()[0, 1]
    assert learnt.mean - learnt.ci95 > 1.2 * max(eager.mean + eager.ci95, untrained)


@pytest.mark.slow
def test_the_value_learner_finds_a_closed_form(tmp_path):
    # Every epoch costs 1 and sending 1 more, so λ(1) = 0, λ(2) = E x = 1 and λ(3) = E max(λ(2), x + λ(1)) = 1 + 1/e.
    scenario = Scenario.line(1, energy=3, sense=1, transmit=1)
    policy = agents.train(scenario, tmp_path, algo="value", steps=100_000, lanes=256, checkpoints=1, progress=False)
    assert [policy.value(level) for level in range(4)] == pytest.approx([0, 0, 1, 1 + np.exp(-1)], abs=0.04)
    assert policy.thresholds(3) == pytest.approx([1], abs=0.05)
    assert policy.thresholds(1) == [np.inf]


def test_looking_ahead_averages_over_losses():
    scenario, energy = Scenario.line(1, energy=100, delivery=0.5, retries=1), np.array([[100]])
    looks = [look_ahead(scenario, lambda rows: rows[:, 0], energy, np.array([0]), 100 * draw) for draw in range(200)]
    assert np.mean(looks, axis=0).ravel() == pytest.approx([99, 99 - 1.5 * 5, 0.75], rel=0.03)


@pytest.mark.parametrize(("algo", "env"), KINDS)
def test_an_interrupted_run_ends_as_an_unbroken_one(tmp_path, monkeypatch, algo, env):
    tiny(tmp_path / "whole", algo=algo, env=env)
    save = RunFolder.save_checkpoint

    def interrupt(run, state):
        if len(state["curve"]) == 3:
            raise KeyboardInterrupt
        save(run, state)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(RunFolder, "save_checkpoint", interrupt)
        tiny(tmp_path / "broken", algo=algo, env=env)
    agents.train(TWO_NODE, tmp_path / "broken", resume=True, progress=False)
    assert content(tmp_path / "broken") == content(tmp_path / "whole")
    last = [RunFolder(tmp_path / name).load_checkpoint()["learner"]["parts"] for name in ("whole", "broken")]
    torch.testing.assert_close(*(next(iter(parts.values())) for parts in last), rtol=0, atol=0)


@pytest.mark.parametrize(("algo", "env"), [kind for kind in KINDS if kind[0] != "value"])
def test_the_stored_policy_acts_as_the_model_does(algo, env):
    settings = choose(TWO_NODE, checked({**TINY, "algo": algo, "env": env}))
    learner = training._learner(TWO_NODE, settings)
    torch.manual_seed(1)
    for parameter in learner.model.policy.parameters():
        torch.nn.init.normal_(parameter, std=0.4)
    network = agents.policies.Perceptron(learner.weights(), settings)
    observations = np.random.default_rng(0).random((200, *learner.model.observation_space.shape), np.float32)
    expected, outputs = learner.model.predict(observations, deterministic=True)[0], network.predict(observations)[0]
    if env == "threshold":
        assert outputs == pytest.approx(wiring.node_actions(expected, wiring.mixing_matrix(TWO_NODE)), abs=1e-5)
    else:
        assert (outputs.argmax(axis=1) == expected).all()
        policy = policy_from(learner.weights(), TWO_NODE, settings)
        assert (evaluate(policy, TWO_NODE, 50).returns == evaluate(learner.model, TWO_NODE, 50).returns).all()


@pytest.mark.parametrize(("algo", "env"), [("ppo", "original"), ("value", "original"), ("ppo", "threshold")])
@pytest.mark.parametrize("flat", [False, True])
def test_predict_plays_the_episode_that_evaluate_does(tmp_path, algo, env, flat):
    scenario = Scenario.line(3, energy=120, delivery=0.8)
    policy, environment = (
        tiny(tmp_path, scenario, algo=algo, env=env),
        gym.make("CooperativeCensoring-v0", scenario=scenario, flat=flat),
    )
    observation, total, over = environment.reset(seed=3)[0], 0.0, False
    while not over:
        observation, reward, over, _, _ = environment.step(policy.predict(observation)[0])
        total += reward
    assert policy.scenario == scenario
    assert total == pytest.approx(evaluate(policy, scenario, 1, seed=3).mean)
    with pytest.raises(InputError, match="network of 3 nodes, but 'line10' has 10"):
        evaluate(policy, "line10")


def test_a_threshold_agent_sees_other_batteries_as_fractions(tmp_path):
    policy, larger = tiny(tmp_path, LINE, learning_rate=0.02), LINE.replace(energy=5_000)
    assert (
        evaluate(policy, larger, 5).returns == evaluate(HeldThresholds(policy.agent, larger), larger, 5).returns
    ).all()


def test_a_seed_fixes_the_run_and_leaves_the_callers_generators_alone(finished, tmp_path):
    np.random.seed(5), torch.manual_seed(5)
    tiny(tmp_path / "same"), tiny(tmp_path / "other", seed=1)
    assert content(finished) == content(tmp_path / "same") != content(tmp_path / "other")
    assert np.random.rand() == np.random.RandomState(5).rand()
    assert torch.rand(1) == torch.rand(1, generator=torch.Generator().manual_seed(5))


def test_training_and_selection_stay_clear_of_scoring_seeds(tmp_path, monkeypatch):
    seen, restart = [], trials.EpisodeBatch.restart

    def note(batch, seeds=None, *arguments, **keywords):
        seen.extend(seed for seed in seeds or () if seed is not None)
        restart(batch, seeds, *arguments, **keywords)

    monkeypatch.setattr(trials.EpisodeBatch, "restart", note)
    tiny(tmp_path)
    assert min(seen) > 10**15
    assert len({seed for seed in seen if seed >= trials.TRAINING_SEEDS}) == TINY["lanes"]


def test_settings_follow_the_scenario():
    real = Scenario.line(4, energy=10**12, sense=100, receive=900, transmit=1_000, changes=[Change(10**8, 0.1)])
    small, large, long = (choose(scenario, {}) for scenario in (TWO_NODE, Scenario.load("line10"), real))
    assert [(settings.env, settings.shrink) for settings in (small, large)] == [("original", 1), ("threshold", 1)]
    assert long.env == "threshold"
    copy = real.shrunk(long.shrink)
    assert 200 * 1_900 <= copy.energy[0] < 10**8
    assert copy.changes[0].epoch / copy.energy[0] == pytest.approx(1e-4, rel=0.01)
    with pytest.raises(InputError, match="too long for one decision a step"):
        choose(real.replace(energy=10**8), {"algo": "dqn"})
    with pytest.raises(InputError, match="choose a larger shrink"):
        choose(Scenario.line(50, energy=10**12, idle=1), {"shrink": 1})


def test_a_large_network_is_watched_where_it_is_loaded(tmp_path):
    scenario = Scenario.tree([*range(1, 100), -1, 101, -1], energy=60)
    assert wiring.watched_nodes(scenario).tolist() == [*range(37, 100), 101]
    everyone, long_branch, short_branch, *single = wiring.mixing_matrix(scenario) != 0
    assert everyone.all() and (long_branch != short_branch).all() and short_branch.sum() == 2
    assert {row.sum() for row in single} == {1}
    assert tiny(tmp_path, scenario).thresholds().shape == (102,)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"algo": "pop"}, "unknown algo 'pop'"),
        ({"algo": "sac", "env": "original"}, "sac trains on the threshold environment"),
        ({"learning_rat": 1}, "did you mean 'learning_rate'"),
        ({"steps": 0}, "steps must be at least 1"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"gamma": float("nan")}, "gamma must be a number between 0 and 1"),
        ({"lanes": 60_000, "rollout": 10**6}, "lanes times rollout is too large"),
        ({"resume": True, "overwrite": True}, "exclude each other"),
    ],
)
def test_bad_settings_are_named_before_anything_is_written(tmp_path, settings, complaint):
    with pytest.raises(InputError, match=complaint):
        tiny(tmp_path / "run", **settings)
    assert not (tmp_path / "run").exists()


def test_the_folder_describes_the_run(finished):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    record = json.loads((finished / "run.json").read_text())
    assert record["version"] == 2
    assert record["settings"].items() >= TINY.items()
    assert record["packages"]["torch"] == torch.__version__
    assert Scenario.load(finished / "scenario.toml") == TWO_NODE
    logged = EventAccumulator(str(finished / "tensorboard")).Reload().Scalars("selection/mean_return")
    curve = RunFolder(finished).load_curve()
    assert np.array([(event.step, event.value) for event in logged]) == pytest.approx(curve[1:, :2])
    assert evaluate(agents.load(finished), TWO_NODE, 4, trials.SELECTION_SEEDS).mean == curve[1:, 1].max()


def test_nothing_is_overwritten_unasked(run, tmp_path):
    before = content(run)
    (run / "notes.txt").write_text("mine")
    with pytest.raises(FileExistsError, match="already holds a run"):
        tiny(run, seed=1)
    with pytest.raises(InputError, match="has seed 0, not 1"):
        tiny(run, seed=1, resume=True)
    with pytest.raises(InputError, match="another scenario.*line5.*2 nodes"):
        tiny(run, LINE, resume=True)
    with pytest.raises(FileExistsError, match="not a run folder"):
        tiny(tmp_path, overwrite=True)
    with RunFolder(run).locked(), pytest.raises(FileExistsError, match="another process"):
        tiny(run, overwrite=True)
    tiny(run, resume=True)
    assert content(run) == before
    tiny(run, resume=True, steps=600)
    assert RunFolder(run).curve.read_text().startswith(before[1])
    assert RunFolder(run).load_curve()[-1, 0] >= 600
    assert tiny(run, LINE, overwrite=True).scenario == LINE
    assert (run / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "damage", "complaint"),
    [
        ("run.json", lambda data: data.replace(b'"version": 2', b'"version": 3'), "version 3 is newer"),
        ("run.json", lambda data: data[:40], "run.json"),
        ("run.json", lambda data: b"[]", "must hold a JSON object"),
        ("run.json", lambda data: b'{"version": 2}', "not the record of a run"),
        ("run.json", lambda data: data.replace(b'"depth": 2,', b""), "the setting 'depth' is missing"),
        ("run.json", lambda data: data.replace(b'"algo": "ppo"', b'"algo": "prices"'), "no array 'tries'"),
        ("run.json", lambda data: data.replace(b'"algo": "ppo"', b'"algo": "value"'), "no array 'depth'"),
        ("run.json", lambda data: data.replace(b'"original"', b'"threshold"'), "no array 'mixing'"),
        ("run.json", lambda data: data.replace(b'"depth": 2', b'"depth": 3'), "does not fit"),
        ("policy.npz", lambda data: data[:-50], "policy.npz: damaged"),
        ("scenario.toml", lambda data: b"version = 1\nparents = [-1]", "scenario.toml: damaged or edited"),
    ],
)
def test_damaged_runs_are_named(run, name, damage, complaint):
    (run / name).write_bytes(damage((run / name).read_bytes()))
    with pytest.raises(InputError, match=complaint):
        agents.load(run)


def test_a_bug_in_a_policy_is_not_blamed_on_the_folder(run, monkeypatch):
    monkeypatch.setattr(agents.policies.Perceptron, "__init__", lambda *_: {}["bug"])
    with pytest.raises(KeyError, match="bug"):
        agents.load(run)


def test_the_checkpoint_of_another_run_is_refused(run, tmp_path):
    for settings, complaint in (({"width": 4}, "its policy is missing or has another shape"), ({"lanes": 4}, "sizes")):
        tiny(tmp_path / "other", overwrite=True, **settings)
        shutil.copy(tmp_path / "other" / "checkpoint.pt", run)
        with pytest.raises(InputError, match=f"checkpoint.pt does not fit.*{complaint}"):
            tiny(run, resume=True)


def test_a_damaged_checkpoint_costs_no_policy(run):
    before = content(run)
    (run / "checkpoint.pt").write_bytes(b"half")
    with pytest.raises(InputError, match="checkpoint.pt: damaged"):
        tiny(run, resume=True)
    assert content(run) == before


@pytest.mark.parametrize(
    ("name", "censored"),
    [("ppo-original", [24, 30, 34]), ("ppo-threshold", [20, 22, 28]), ("value-original", [10, 6, 7])],
)
def test_runs_of_format_1_play_as_when_they_were_stored(name, censored):
    policy = agents.load(FORMATS / "run-1" / name)
    assert evaluate(policy, policy.scenario, 3).censored.tolist() == censored


def test_a_checkpoint_of_format_1_resumes(tmp_path):
    """It holds the kernels' state, so a change to their layout needs a migration."""
    run = shutil.copytree(FORMATS / "run-1" / "resumable", tmp_path / "run")
    agents.train("two-node", run, resume=True, steps=256, progress=False)
    assert RunFolder(run).load_curve()[:, 0].tolist() == [0, 128, 256]


AS_RELEASED = json.loads((FORMATS / "run-2" / "as-released.json").read_text())


@pytest.mark.parametrize("name", ["prices", "ppo-threshold"])
def test_runs_of_format_2_play_and_resume_as_in_the_release(tmp_path, name):
    run = shutil.copytree(FORMATS / "run-2" / name, tmp_path / "run")
    policy = agents.load(run)
    assert evaluate(policy, policy.scenario, 3).returns == pytest.approx(AS_RELEASED[name]["returns"])
    agents.train(policy.scenario, run, resume=True, steps=2 * RunFolder(run).settings().steps, progress=False)
    assert RunFolder(run).load_curve() == pytest.approx(np.array(AS_RELEASED[name]["resumed_curve"]))


def test_a_released_file_of_prices_charges_as_it_did():
    folder = FORMATS / "run-2" / "prices"
    env = agents.PricedEnv(
        gym.make("CooperativeCensoring-v0", scenario=folder / "scenario.toml"), folder / "prices.json"
    )
    env.reset(seed=0)
    assert [env.step(step % 2)[1] for step in range(6)] == pytest.approx(AS_RELEASED["priced_rewards"])

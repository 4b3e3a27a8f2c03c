"""Every epoch that an algorithm plays is counted, or else refused."""

import copy
import functools
import pickle
import runpy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from folders import ROOT

import agents
import baselines
from censor_bench import compare
from censor_bench.suite import SUITES, TASKS, BudgetSpent
from censor_bench.suite.budget import EpochBudget
from censor_bench.suite.environments import Environments, train
from censor_bench.suite.tasks import SCORING_SEEDS
from censor_env import Batched, InputError, Scenario, Thresholds, Wrapped, evaluate, multiagent, record_video
from censor_env.envs.decisions import CensoringEnv, CensoringVectorEnv
from censor_env.envs.thresholds import ThresholdEnv

EXAMPLE = ROOT / "docs" / "examples" / "ppo.py"
SMALL = Scenario.line(3, energy=60, source_probability=0.2)  # With silent epochs, which some forms skip
IDS = [name for name in gym.registry if "CooperativeCensoring" in name]


def send(obs):
    return 1


class Sender:
    def predict(self, obs, **_):
        return np.ones(np.shape(obs["source"]), int), None


def trained(algorithm, budget=1_000, seed=0):
    return train(algorithm, SMALL, budget, seed, share_of=lambda policy: 0.5)


def cost_of(play, budget=1_000):
    return trained(lambda envs, budget, seed: (play(envs), send)[1], budget).budget.spent


def send_all(env):
    """Play the episode of seed 5 to its end."""
    env.reset(seed=5)
    space = env.action_space
    action = -np.ones(space.shape, space.dtype) if isinstance(space, gym.spaces.Box) else np.ones(space.shape, int)
    while not np.all(env.step(action)[2]):
        pass


def send_all_in_turns(env):
    env.reset(seed=5)
    for _ in env.agent_iter():
        env.step(None if env.last()[2] else 1)


def send_all_in_parallel(env):
    env.reset(seed=5)
    while env.agents:
        env.step(dict.fromkeys(env.agents, 1))


def send_all_in_sb3(scenario):
    pytest.importorskip("stable_baselines3")
    env = agents.CensoringVecEnv(scenario)
    env.seed(5)
    env.reset()
    while not env.step(np.ones(1, int))[2].all():
        pass


def in_a_thread(play, *arguments):
    with ThreadPoolExecutor() as pool:
        pool.submit(play, *arguments).result()


MADE_BEFOREHAND = CensoringEnv(SMALL)
WAYS = {
    **{name: lambda envs, name=name: send_all(gym.make(name, scenario=envs.scenario)) for name in IDS},
    **{f"{name} vector": lambda envs, name=name: send_all(gym.make_vec(name, scenario=envs.scenario)) for name in IDS},
    "class": lambda envs: send_all(CensoringEnv(envs.scenario)),
    "vector class": lambda envs: send_all(CensoringVectorEnv(1, envs.scenario)),
    "threshold class": lambda envs: send_all(ThresholdEnv(envs.scenario)),
    "unwrapped": lambda envs: send_all(envs.make().unwrapped),
    "deep copy": lambda envs: send_all(copy.deepcopy(envs.make())),
    "pickle": lambda envs: send_all(pickle.loads(pickle.dumps(CensoringEnv(Scenario(**envs.scenario.keywords()))))),
    "spec": lambda envs: send_all(envs.make().spec.make()),
    "spec as JSON": lambda envs: send_all(
        gym.make(gym.envs.registration.EnvSpec.from_json(envs.make().spec.to_json()))
    ),
    "sync vector": lambda envs: send_all(envs.make_vec(1, vectorization_mode="sync")),
    "replaced": lambda envs: send_all(CensoringEnv(envs.scenario.replace(name="mine"))),
    "shrunk": lambda envs: send_all(CensoringEnv(envs.scenario.replace(energy=120).shrunk(2))),
    "made beforehand": lambda envs: send_all(MADE_BEFOREHAND),
    "turns": lambda envs: send_all_in_turns(multiagent.env(envs.scenario)),
    "parallel": lambda envs: send_all_in_parallel(multiagent.parallel_env(envs.scenario)),
    "sb3": lambda envs: send_all_in_sb3(envs.scenario),
    "thread": lambda envs: in_a_thread(send_all, envs.make()),
    "evaluate in a thread": lambda envs: in_a_thread(evaluate, send, envs.scenario, 1, 5),
    "function": lambda envs: evaluate(send, envs.scenario, 1, 5),
    "predict": lambda envs: evaluate(Sender(), envs.scenario, 1, 5),
    "batched": lambda envs: evaluate(Batched(lambda rows: np.ones(len(rows), int), flat=True), envs.scenario, 1, 5),
    "thresholds": lambda envs: evaluate(Thresholds(0, envs.scenario), envs.scenario, 1, 5),
    "wrapped": lambda envs: evaluate(Wrapped(send, lambda: envs.make()), envs.scenario, 1, 5),
    "video": lambda envs: record_video(send, envs.scenario, "episode.gif", seed=5, frames=2),
}


@pytest.mark.parametrize("way", WAYS)
def test_an_episode_costs_its_epochs_however_it_is_played(way, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cost_of(WAYS[way]) == evaluate(send, SMALL, 1, seed=5).epochs[0]


def test_compare_costs_the_epochs_of_its_policies_and_of_its_reference():
    expected = sum(evaluate(policy, SMALL, 20).epochs.sum() for policy in (send, baselines.make("gct", SMALL)))
    assert cost_of(lambda envs: compare(envs.scenario, [send], 20, quiet=True, bracket=False), 10_000) == expected


@pytest.mark.parametrize(
    "play",
    [
        lambda envs, folder: agents.train(envs.scenario, folder, algo="prices", progress=False),
        lambda envs, folder: baselines.make("constant", envs.scenario),
        lambda envs, folder: evaluate(Thresholds(0, envs.scenario), envs.scenario, 5_000, threads=2),
    ],
    ids=["train", "a baseline's search", "threads"],
)
def test_what_simulates_inside_the_library_is_stopped_at_the_budget(play, tmp_path):
    with pytest.raises(InputError, match="overran its budget of 1,000"):
        cost_of(lambda envs: play(envs, tmp_path / "run"))


def test_an_evaluation_that_the_policy_breaks_off_is_paid_for():
    answers = [0] * 7

    def play(envs):
        with pytest.raises(IndexError):
            evaluate(lambda obs: answers.pop(), envs.scenario, 1)

    assert cost_of(play) == 7


def test_nothing_is_played_once_the_budget_is_spent():
    def play(envs):
        env = envs.make().unwrapped
        env.reset(seed=0)
        for _ in range(5):
            env.step(0)
        for _ in range(3):
            with pytest.raises(BudgetSpent):
                env.step(0)
        assert env.batch.state.status["epoch"][0] == 6

    assert cost_of(play, budget=5) == 5


@pytest.mark.parametrize("context", ["fork", "spawn"])
@pytest.mark.parametrize("copied", [lambda scenario: scenario, lambda scenario: scenario.shrunk(2)], ids=["", "shrunk"])
def test_vector_environments_of_other_processes_are_refused(context, copied, monkeypatch):
    def play(envs):
        make = functools.partial(CensoringEnv, copied(envs.scenario))
        if context == "spawn":
            pickle.dumps(make)
        env = make()
        env.reset()
        monkeypatch.setattr("os.getpid", lambda: 1)  # As in a child, which finds the environment in its memory
        env.step(1)

    with pytest.raises(InputError, match="another process"):
        cost_of(play)


@pytest.mark.slow
def test_a_new_process_cannot_play_a_saved_copy(tmp_path):
    script = "import censor_env; censor_env.evaluate(lambda obs: 1, 'saved.toml', 1)"

    def run():
        return subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)

    def play(envs):
        envs.scenario.save(tmp_path / "saved.toml")
        assert "cannot count epochs in another process" in run().stderr

    assert cost_of(play) == 0 and run().returncode == 0


def test_scoring_is_free_but_what_a_policy_plays_meanwhile_is_not():
    def learn(envs, budget, seed):
        simulator = envs.make()

        def planning(obs):
            simulator.reset(seed=1)
            simulator.step(1)
            return 1

        return Wrapped(send, lambda: envs.make_vec(1)), planning

    training = trained(learn)
    wrapped, planning = training.policy
    with training.budget.scoring():
        evaluate(Wrapped(lambda obs: np.ones(1, int), wrapped.make_env), SMALL, 3, SCORING_SEEDS[0])
        assert training.budget.spent == 0
        decisions = evaluate(planning, SMALL, 1, SCORING_SEEDS[0]).epochs[0]
    assert training.budget.spent == decisions


@pytest.mark.parametrize("name", ["gateways", "harvest-line"])
def test_the_learning_curve_costs_nothing(name):
    def learn(envs, budget, seed):
        envs.watch(Thresholds(1.5, envs.scenario))
        env = envs.make_vec(2)
        env.reset()
        for _ in range(10):
            env.step([0, 0])
        return send

    task = TASKS[name]
    training = train(learn, task.training, 32, 0, lambda policy: SUITES[1].score(task, policy, 0).rows[0].share)
    assert training.budget.spent == 20 and [epochs for epochs, _ in training.curve] == [2, 4, 8, 12, 16]


def test_an_unseeded_reset_draws_the_episodes_that_it_drew_in_the_release():
    def first_importances(envs, budget, seed):
        return [envs.make().reset()[0]["importance"][0], *envs.make_vec(2).reset()[0]["importance"][:, 0]]

    generator, scenario = np.random.default_rng(3), Scenario.line(3)
    seeds = [int(generator.integers(2**62)) for _ in range(3)]
    expected = [CensoringEnv(scenario).reset(seed=seed)[0]["importance"][0] for seed in seeds]
    assert train(first_importances, scenario, 10, 3, lambda policy: None).policy == expected


@pytest.mark.parametrize("threshold", [False, True])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep", None])
def test_epochs_and_returns_are_counted_as_evaluate_counts_them(threshold, mode):
    expected = evaluate(Thresholds(0, SMALL), SMALL, 1, seed=5)
    action = -np.ones(3) if threshold else 1

    def one_episode(envs, budget, seed):
        env = envs.make_vec(1, threshold=threshold, autoreset_mode=mode) if mode else envs.make(threshold=threshold)
        env.reset(seed=5)
        while not np.all(env.step(np.array([action]) if mode else action)[2]):
            pass
        if mode == "NextStep":
            env.step(np.array([action]))  # A reset, which is free
        assert envs.remaining == budget - expected.epochs[0]
        return send

    training = trained(one_episode)
    assert training.budget.spent == expected.epochs[0] and not training.stopped
    assert [earned for _, earned in training.budget.training_returns()] == pytest.approx([expected.mean])


def test_all_ways_to_play_share_one_budget_which_ends_the_run():
    steps = []

    def endless(envs, budget, seed):
        envs.watch(send)
        steps.append(evaluate(send, envs.scenario, 2).epochs.sum())
        vector, own = envs.make_vec(4, autoreset_mode="SameStep"), gym.make("CooperativeCensoring-v0", scenario=SMALL)
        own.reset(), vector.reset()
        own.step(0)
        steps.append(1)
        while True:
            try:
                vector.step(np.ones(4, int))
                steps.append(4)
            except Exception:
                pytest.fail("an algorithm's own handler caught the end of the budget")

    training = trained(endless)
    assert 1_000 - 4 < sum(steps) <= 1_000 == training.budget.spent and training.stopped and training.policy is send
    assert [epochs // 25 * 25 for epochs, _ in training.curve] == [25, 50, *range(125, 1_000, 125)]
    assert evaluate(send, SMALL, 100).epochs.sum() > 1_000  # The run has left no count behind.


def test_an_algorithm_may_catch_the_end_of_its_budget():
    def careful(envs, budget, seed):
        with pytest.raises(BudgetSpent):
            evaluate(send, envs.scenario, 1_000)
        return send

    assert trained(careful).budget.spent == 1_000


@pytest.mark.parametrize(
    ("attempt", "complaint"),
    [
        (lambda envs: envs.make().reset(seed=SCORING_SEEDS[3]), "kept for scoring"),
        (lambda envs: envs.make().reset(seed=SCORING_SEEDS[3]), "kept for scoring"),
        (lambda envs: envs.make_vec(4).reset(seed=SCORING_SEEDS[0] - 2), "kept for scoring"),
        (lambda envs: envs.make_vec(2, threshold=True).reset(seed=[0, SCORING_SEEDS[0]]), "kept for scoring"),
        (lambda envs: evaluate(send, envs.scenario, 1, SCORING_SEEDS[0]), "kept for scoring"),
        (lambda envs: multiagent.env(envs.scenario).reset(seed=SCORING_SEEDS[0]), "kept for scoring"),
        (lambda envs: CensoringEnv(SMALL).reset(seed=SCORING_SEEDS[-1]), "kept for scoring"),
        (lambda envs: pickle.dumps(envs), "another process"),
    ],
    ids=range(8),
)
def test_training_can_neither_draw_scored_episodes_nor_leave_the_count(attempt, complaint):
    with pytest.raises(ValueError, match=complaint):
        trained(lambda envs, budget, seed: attempt(envs))


def test_the_seed_fixes_a_run_that_seeds_nothing():
    def unseeded(envs, budget, seed):
        return (
            envs.make().reset()[0]["importance"][0],
            envs.make_vec(2).reset()[0]["importance"][1, 0],
            np.random.rand(),
        )

    first, again, other = (trained(unseeded, seed=seed).policy for seed in (0, 0, 1))
    assert first == again and not (set(first) & set(other)) - {0}


@pytest.mark.slow
def test_the_manuals_example_learns_within_its_budget():
    pytest.importorskip("stable_baselines3")
    assert EXAMPLE.read_text() in (EXAMPLE.parents[1] / "suite.md").read_text()
    scenario = TASKS["exact-optimum"].training
    training = train(runpy.run_path(EXAMPLE)["learn"], scenario, 2**16, 0, share_of=lambda policy: 0.5)
    assert (training.budget.spent, training.stopped, len(training.curve)) == (2**16, False, 9)
    assert evaluate(training.policy, scenario, 200).mean > evaluate(Thresholds(0, scenario), scenario, 200).mean


def test_environments_are_few_enough_for_whole_episodes():
    def count(task):
        return Environments(
            SUITES[2].tasks[task].training, EpochBudget(SUITES[2].tasks[task].budget, 0)
        ).most_environments(64)

    assert (count("exact-optimum"), count("short-storms")) == (64, 32)  # 32 times four episodes of 1,920 fit in 2**18.
    with pytest.warns(UserWarning, match="only about 5 whole episodes"):
        assert count("long-horizon") == 4

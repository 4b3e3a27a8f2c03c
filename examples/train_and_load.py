"""Train one of our agents into a run folder, load it, and score it. This one needs no torch."""

import tempfile

import agents
import censor_bench
from censor_env import Scenario

scenario = Scenario.random_tree(20, seed=2, energy=2_000)

with tempfile.TemporaryDirectory() as folder:
    agents.train(scenario, folder, algo="prices", progress=False)
    policy = agents.load(folder)

board = censor_bench.compare(scenario, {"learnt": policy, "constant": "constant", "gct": "gct"}, episodes=40)
print(board)

"""Storms of important messages, which the policy cannot see coming. Fixed thresholds fall behind `bid-price`."""

import censor_bench
from censor_env import Harvest, Regimes, Scenario
from censor_env.importance import Exponential

storms = Regimes(transitions=[[0.95, 0.05], [0.2, 0.8]], slot=8, importance=[Exponential(1), Exponential(8)])
scenario = Scenario.line(4, energy=60, regimes=storms, harvest=Harvest.trace([16] * 96, slot=8, slots=96))

board = censor_bench.compare(scenario, ["ns", "fixed", "bid-price"], episodes=200)
print(board)

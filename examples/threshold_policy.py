"""Score a policy of your own beside the baselines, and see where it loses."""

import censor_bench
from censor_env import Scenario

scenario = Scenario.line(3, energy=300)


def send_if_important(observation):
    is_beside_the_sink = observation["source"] == 2  # Its own messages cost it half as much as those that it relays.
    return int(observation["importance"][0] >= (1 if is_beside_the_sink else 2))


board = censor_bench.compare(scenario, {"mine": send_if_important, "ns": "ns", "gct": "gct"}, episodes=100)
print(board, board.explanation(), sep="\n\n")

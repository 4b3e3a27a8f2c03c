"""Exact solutions by dynamic programming. Start with bellman.py.

bellman.py          the paper's Theorem 1: the Bellman equation, and the sweep that solves it
finite_horizon.py   the same with a harvest, one epoch at a time
dropping.py         the same where relays may drop messages
one_battery.py      the same over one battery, with all other energy priced
outcomes.py         the transition probabilities, from the simulator
optimal_policy.py   thresholds and rollouts from a solved table
exact.py            `solve_exact`, which checks a scenario and runs the above
tabular.py          `to_tabular`: the same problem as a finite MDP, for other solvers
state_space.py      its states and transitions
binning.py          its bins of importance
"""

"""What the Lagrangian relaxations share.

sources.py          the costs that no action avoids, and each source's profit at given prices
subproblem.py       the network's best response to given prices
stopping_times.py   the same where each node also chooses when to stop
bundle.py           minimising the dual function over the prices
branching.py        branch and bound on top of that, and combining the leaves' bounds
fused_lasso.py      the proximal step for prices that vary in time
"""

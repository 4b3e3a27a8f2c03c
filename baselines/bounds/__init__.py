"""Upper bounds on any policy's expected return. Each file is one relaxation, and opens with why it is a bound.

    yardstick.py       chooses among the exact optimum and these
    fluid.py           energy limits hold only on average; start here
    bottleneck.py      the same, but the scarcest batteries stay exact
    orders.py          the same for each order of deaths, with overhearing or rerouting (helpers in staged/)
    phases.py          the same for each phase of changing traffic
    hindsight.py       each episode's replayed readings are known beforehand
    known_weather.py   each episode's harvest is known beforehand
    joint.py           the exact solver, told the current regime and clouds
    by_battery/        the same, with each battery deciding for itself
    long_run.py        the fluid bound of the regimes' mean traffic
    lagrangian/        the subproblems and dual solvers that they share

Most are Lagrangian relaxations: energy is bought at prices w >= 0, in place of being limited. By weak duality any
prices give a valid bound, so an inaccurate solver can only loosen one. docs/yardsticks.md has the proofs.
"""

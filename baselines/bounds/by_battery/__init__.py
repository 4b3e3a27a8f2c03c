"""The Lagrangian relaxation by battery: a bound that does not know the future, and the tables of `bid-price`.

Let each battery on a message's route accept or refuse it for itself, and pay it a share of the importance if it
accepts. If the shares sum to 1, then whatever a real policy earns, the batteries can earn between them. Each battery is
now a problem of its own, over time, the exogenous state and its level, and the sum of their values is a bound. The
shares are the Lagrange multipliers: any give a true bound, and a search makes it tight.

The method is that of Topaloglu, "Using Lagrangian Relaxation to Compute Capacity-Dependent Bid Prices in Network
Revenue Management" (2009), with batteries for flight legs and messages for itineraries.

    batteries.py    which batteries are scarce, and what each message costs them
    subproblem.py   one battery's dynamic program, with its inner loops in kernel.py
    multipliers.py  the search for the shares
    resolution.py   how finely to solve, within a budget
    relaxation.py   the bound and the tables
"""

"""The fluid model, in which every epoch costs and earns its mean. Policies and bounds both build on it.

network.py       a network's mean rates and costs
tails.py         H(v) = E[(x - v)⁺] for each distribution
program.py       the convex program over a whole episode, which conic.py solves
simulation.py    the fluid simulation, which also follows deaths and repairs
slot_prices.py   the program for one slot of a harvest
"""

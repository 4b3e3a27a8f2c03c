"""The decentralised policy: each node learns a price for its own energy online, and hears the prices on its route.

A node's rule is in node.py, source.py, prices.py and energy_budget.py, whose functions see one node's memory and
nothing else. packet_exchange.py only carries the packets. docs/adaptive.md describes the protocol.
"""

"""The decentralised policy, in which each node learns a price for its own energy."""

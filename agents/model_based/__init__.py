"""Model-based reinforcement learning: fit a model to what was observed, and plan as if it were true."""

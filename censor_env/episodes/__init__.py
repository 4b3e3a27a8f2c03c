"""Episodes in progress: a scenario packed for the simulator, and the state of a batch of them."""

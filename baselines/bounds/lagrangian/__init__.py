"""What the Lagrangian relaxations share: their subproblems, and the search for multipliers."""

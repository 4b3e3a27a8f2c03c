"""For `bounds/orders.py`: the relaxation of one order of deaths, and the search for its prices."""

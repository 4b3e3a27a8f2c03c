"""Every experiment of the paper, run again and set beside its claims."""

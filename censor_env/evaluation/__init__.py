"""Playing whole episodes under a policy."""

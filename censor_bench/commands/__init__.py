"""One module for each command of `censor-bench`."""

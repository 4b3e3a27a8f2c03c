"""`python train.py SCENARIO ...` is `censor-bench train SCENARIO ...`."""

import sys

from censor_bench.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))

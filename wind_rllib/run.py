"""`python -m wind_rllib.run`, the same as `wind-rllib train`."""

import sys

from wind_rllib.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))

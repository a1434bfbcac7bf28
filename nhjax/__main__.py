"""`python -m nhjax` is the nhjax command."""

import sys

from nhjax.cli.process import run

if __name__ == "__main__":
    sys.exit(run())

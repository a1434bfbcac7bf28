"""`python -m nhjax` is the nhjax command."""

import sys

from nhjax.cli.main import main

if __name__ == "__main__":
    sys.exit(main())

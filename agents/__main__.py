"""`python -m cec_agents` is `cec`."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())

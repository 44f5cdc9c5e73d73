"""`python -m reprolib` is the `reprolib` command."""

import sys

from reprolib.cli import main

if __name__ == "__main__":
    sys.exit(main())

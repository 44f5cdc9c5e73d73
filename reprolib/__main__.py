"""`python -m reprolib` is the `reprolib` command."""

import os
import sys

if __name__ == "__main__":
    # -m puts the working folder first on the path, where a user's `random.py` would hide Python's.
    holds_reprolib = os.getcwd() == os.path.dirname(os.path.dirname(__file__))
    if sys.path[0] == os.getcwd() and not holds_reprolib:
        del sys.path[0]
    from reprolib.cli import main

    sys.exit(main())

"""`python -m halfbatch`, which is the same as the `halfbatch` command."""

import sys

from halfbatch._commands.cli import main

if __name__ == "__main__":
    sys.exit(main())

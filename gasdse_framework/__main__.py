"""`python -m gasdse_framework` is the `gasdse` command."""

import sys

from gasdse_framework.cli import main

if __name__ == "__main__":
    sys.exit(main())

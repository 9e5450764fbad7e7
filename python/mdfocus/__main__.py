"""`python -m mdfocus` is the `mdfocus` command."""

import sys

from mdfocus._command import main

if __name__ == "__main__":
    sys.exit(main())

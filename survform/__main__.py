"""`python -m survform`, the same as the command `survform`."""

import sys

from survform.cli import main

if __name__ == "__main__":
    sys.exit(main())

"""``python -m segdp`` is the ``segdp`` command."""

import sys

from segdp.cli.main import main

if __name__ == "__main__":
    sys.exit(main())

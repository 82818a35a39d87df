"""``python -m perishlib`` is the ``perishlib`` command."""

import sys

from perishlib.cli import main

if __name__ == "__main__":
    sys.exit(main())

import sys

from eedsim.cli import main

if __name__ == "__main__":
    sys.exit(main())

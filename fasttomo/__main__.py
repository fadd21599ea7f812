import sys

from fasttomo.cli import main

if __name__ == "__main__":
    sys.exit(main())

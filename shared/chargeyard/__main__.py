"""`python -m chargeyard` is the command line."""

from chargeyard.cli import main

if __name__ == "__main__":
    main()

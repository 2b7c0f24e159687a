"""`python -m a2c_ucb.cli`."""

from . import main

if __name__ == "__main__":
    main()

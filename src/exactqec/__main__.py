"""`python -m exactqec` is the `exactqec` command."""

from exactqec.cli import main

if __name__ == "__main__":
    main()

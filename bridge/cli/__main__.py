"""`python -P -m bridge.cli`, for where the `patchbridge` script is not on the path."""

from bridge.cli import main

if __name__ == "__main__":
    main()

"""`python -m sbevc`."""

from sbevc.cli import main

if __name__ == "__main__":
    main()

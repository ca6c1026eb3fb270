"""`python -m geoprop` is the `geoprop` command."""

from geoprop.cli.main import main

if __name__ == "__main__":
    main(prog_name="geoprop")

"""`python -m unmix`."""

from unmix.cli import main

main(prog_name="unmix")

"""`python -m emla_bringup` is the `emla` command."""

from emla_tools.cli.main import main

main()

"""`python -m emla_bringup` is the `emla` command."""

from emla_bringup._cli import main

main()

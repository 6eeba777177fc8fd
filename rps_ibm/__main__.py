"""``python -m rps_ibm`` is the ``rps-ibm`` command."""

from rps_ibm.cli import main

if __name__ == "__main__":
    main(prog_name="rps-ibm")

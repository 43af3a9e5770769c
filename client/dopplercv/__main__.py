"""``python -m dopplercv`` is the ``dopplercv`` command."""

from dopplercv.cli import main

main()

"""``python -m dopplercv_services`` is the ``dopplercv-coordinator`` command."""

from dopplercv_services.coordinator.command import main

main()

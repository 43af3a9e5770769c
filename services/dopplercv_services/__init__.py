"""The coordinator, and the Ray actors that it gives work to."""

"""Generated from protos/dopplercv/v1 by `make protos`."""

"""The gRPC contract, and conversion between its messages and the core's types."""

"""The gRPC server, the job store and the scheduler."""

"""A service's plumbing: settings, store, gRPC server, access, metrics and logs."""

"""What every service is built from: settings, store, gRPC server, access, metrics and logs."""

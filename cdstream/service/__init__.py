"""The daemon: transports, workers, metrics and HTTP."""

"""Real brokers, daemons and clients on loopback, for the tests and the benchmark."""

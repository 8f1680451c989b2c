"""What every service stands on: the bus, settings, logs, metrics and serving."""

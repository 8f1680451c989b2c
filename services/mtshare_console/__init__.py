"""The console service: a live map of the fleet."""

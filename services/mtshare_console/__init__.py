"""The console service: the operators' desk, and the rider's and the driver's pages."""

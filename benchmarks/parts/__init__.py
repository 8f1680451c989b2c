"""The parts of `make bench`. Each measures one thing and returns its findings."""

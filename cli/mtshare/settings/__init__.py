"""Settings from flags, variables, a file and Python keywords."""

"""Many runs of one scenario: comparisons, sweeps and the search for a fleet's size."""

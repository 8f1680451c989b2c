"""A generated week of a 60-taxi fleet, played against the real services and checked."""

"""An operator's rules from files: the tariff, the stops and the service area."""

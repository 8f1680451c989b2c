"""Moving waiting riders between taxis."""

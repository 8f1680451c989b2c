"""Playing trips against the real services."""

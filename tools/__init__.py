"""Programs for developing mT-Share. They are not installed with it."""

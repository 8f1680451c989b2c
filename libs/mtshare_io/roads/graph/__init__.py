"""From the segments that any reader gives to a valid road network."""

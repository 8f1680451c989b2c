"""Load on the running services, through their public API and topics."""

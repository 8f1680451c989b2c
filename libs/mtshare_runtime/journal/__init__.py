"""The fenced journal and its snapshots, on either bus."""

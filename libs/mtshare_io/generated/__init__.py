"""A town and trips for those who have none. Both are generated, and say nothing about any real place."""

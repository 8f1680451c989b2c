"""Files in and out: roads, trips, taxis and the city on disk."""

"""The indexing service: follows taxis by their GPS reports and finds candidates."""

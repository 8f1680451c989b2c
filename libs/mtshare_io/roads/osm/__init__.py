"""OpenStreetMap: its file formats, and what its tags and restrictions mean."""

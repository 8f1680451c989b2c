"""The topics of one city, on Kafka or in SQLite files."""

"""The bus on one machine: a SQLite file for each topic, shared by the service processes."""

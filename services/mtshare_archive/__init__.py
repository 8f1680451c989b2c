"""The archive: follows the dispatcher's history into a SQL database, and answers for all that is past."""

"""A city on disk: making, storing, describing, updating and switching it."""

"""The life of a ride: its request, its steps, changes to it, its fare and its end."""

"""The algorithms. Nothing here touches a file, a socket, a clock or global random state."""

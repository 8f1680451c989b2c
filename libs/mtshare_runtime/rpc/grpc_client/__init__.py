"""A gRPC client for the two calls that every decision waits for, which runs wholly on its caller's thread.

gRPC's own client passes each message through its polling threads, and the `h2` package spends as long on a frame as
a decision takes. This one has a single stream on each connection, which leaves little of HTTP/2 to do.
"""

"""The public calls over HTTP, in the Connect protocol."""

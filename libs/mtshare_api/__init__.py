"""The wire contract: generated messages and stubs, conversion to core types, and the client."""

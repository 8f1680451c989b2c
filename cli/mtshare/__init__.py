"""The mtshare command and the public Python API."""

"""Where taxis are, and which of them could serve a request."""

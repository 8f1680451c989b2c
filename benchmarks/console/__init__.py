"""What the console costs: its page's script and feed, and the dispatcher's p99 while pages are open."""

"""C37.118 traffic that was saved to a file."""

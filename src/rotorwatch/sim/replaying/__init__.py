"""Playing recordings as live streams, to the service or as a C37.118 server."""

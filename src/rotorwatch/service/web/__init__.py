"""HTTP and websockets: access, routes, message formats and the console."""

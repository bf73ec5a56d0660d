"""The routes. Each takes its arguments, makes a call, and shapes the reply."""

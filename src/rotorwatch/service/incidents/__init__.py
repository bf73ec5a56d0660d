"""Incidents: the events of one cause together, their acknowledgement, their report and the webhook."""

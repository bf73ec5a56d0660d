"""Estimates as tables and plots."""

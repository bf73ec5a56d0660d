"""The simulated grid: its data, its power flow and its motion."""

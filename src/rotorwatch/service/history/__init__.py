"""The history: frames, estimates, events and the gains behind them, in SQLite."""

"""The compiled observer. Internal: use `rotorwatch.Observer` or `rotorwatch.Fleet`."""

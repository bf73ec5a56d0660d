"""Which of a device's channels feed which machine."""

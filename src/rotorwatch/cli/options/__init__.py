"""Groups of flags that belong together, or that several commands share."""

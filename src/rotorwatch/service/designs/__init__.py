"""From uploaded machine data to installed gains: importing, and the queue of designs."""

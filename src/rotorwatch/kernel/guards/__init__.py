"""The checks around the step: the clock, bad data, and the certificate's assumptions."""

"""What the estimates mean. Files and live streams share this code, so it opens no sockets."""

"""The tables that commands draw in the terminal."""

"""Which oscillations the frames hold: their frequencies, times and kinds. No machine model is used."""

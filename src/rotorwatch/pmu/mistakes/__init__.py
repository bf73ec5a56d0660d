"""Set-up mistakes that give plausible wrong numbers, as far as physics shows them."""

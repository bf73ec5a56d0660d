"""One module for each command. Each imports what it runs only when it is run."""

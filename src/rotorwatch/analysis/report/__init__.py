"""What happened to a group of generators: the findings, and the page that presents them."""

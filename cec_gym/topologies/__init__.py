"""What is fixed about a network, and drawing the rest: generators, names and graphs."""

"""Setting the forwarding fractions, under an even split."""

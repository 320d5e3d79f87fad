"""What every task shares: its kind, and the single and the vector environment."""

"""A distributed router whose steps a small graph network sizes, and the same without learning."""

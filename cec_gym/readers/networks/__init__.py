"""Reading a network from a file or a graph: a format to a file, and one interpretation."""

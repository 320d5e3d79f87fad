"""One file format to a module, each parsed into the same `Listing`."""

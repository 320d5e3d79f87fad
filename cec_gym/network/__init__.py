"""Devices and links: generators, named networks, file readers and their array form."""

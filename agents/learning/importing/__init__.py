"""Users' models from other libraries, as agents."""

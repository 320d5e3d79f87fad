"""Reading text, tables and documents as people save them."""

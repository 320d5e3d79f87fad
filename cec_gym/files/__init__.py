"""Reading text files as people save them, and writing files safely."""

"""Who gives a request its version and its host. The rest of `queues` decides nothing.

An assignment is a named tuple of arrays, in a file that implements the kernels of `interface.py`
for it and says what it may know. A task's episode picks one.
"""

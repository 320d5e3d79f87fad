utility: sqrt

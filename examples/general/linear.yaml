utility: linear

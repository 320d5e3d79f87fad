noise: 2

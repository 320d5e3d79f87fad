nodes: 12
edge_probability: 0.3
versions: 2
noise: 1
routing: omd-rt
trace:
  rates: [30, 34, 29, 36, 41, 38, 47, 44, 52, 49, 55, 46, 48, 40, 43, 35, 37, 28, 31, 24, 27]
  part: all

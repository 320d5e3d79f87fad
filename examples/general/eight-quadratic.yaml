nodes: 24
edge_probability: 0.17
versions: 8
total_rate: 160
cost: linear
utility: quadratic
noise: 1
capacity_range: [5, 15]

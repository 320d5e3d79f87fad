# Like CECLarge-v0 to an agent, at a thirtieth of the time: its lightly loaded links are nearly linear.
nodes: 24
edge_probability: 0.17
versions: 8
total_rate: 600
cost: linear
capacity_range: [5, 15]

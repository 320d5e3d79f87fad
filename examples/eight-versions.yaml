# CECLarge-v0 in small: as many versions and as much load per device, at a tenth of the time.
# The shipped policy trains on this in its place.
nodes: 80
edge_probability: 0.05
versions: 8
total_rate: 192

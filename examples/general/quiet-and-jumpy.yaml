versions: 5
utility: sqrt
noise: 0.1
total_rate: 100
events:
  - {kind: utility_change, rate: 0.004, factor: 1.6}
  - {kind: utility_change, rate: 0.004, factor: 0.6}
  - {kind: load_change, rate: 0.003, factor: 1.3}
  - {kind: load_change, rate: 0.003, factor: 0.75}
  - {kind: rewire, rate: 0.002}

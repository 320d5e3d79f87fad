format_version: 1
topology: links-1.csv
models: [resnet18, {name: mine, accuracy: 80, gflops: 6}]
devices:
  a: {version: 0, capacity: 12, ingress: 30}
trace: {rates: [10, 14, 0, 22], mean_rate: 15, part: all}
routing: sgp
events:
  - {step: 20, kind: link_failure, link: [a, b], duration: 10}
  - {kind: utility_drift, sigma: 0.2}

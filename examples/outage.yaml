# Abilene under a recorded load, with a scripted outage and random failures.
#   cec compare --scenario examples/outage.yaml --episodes 50
topology: abilene
models: [resnet18, resnet50, resnet152]
trace:
  rates: [20, 22, 25, 30, 36, 40, 42, 40, 36, 30, 25, 22]  # or `file: requests.csv`
  mean_rate: 30
events:
  - {step: 100, kind: link_failure, link: [4, 5], duration: 80}
  - {step: 200, kind: utility_change, version: 2, factor: 2}
  - {rate: 0.005, kind: device_failure, duration: 30}  # per step; lasts 30 steps on average

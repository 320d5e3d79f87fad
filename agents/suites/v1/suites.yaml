# The suites, version 1. A released version never changes: other settings need a new folder.
# `floor` is the regret under which all results count alike. A setting holds arguments of gym.make.

allocation:
  env_id: CEC-v0
  reference: gs-oma
  naive: uniform
  floor: 0.001
  episodes: 100
  settings:
    default: {}
    light load: {total_rate: 20}
    heavy load: {total_rate: 150}
    large: {nodes: 100, edge_probability: 0.04, versions: 6, total_rate: 240}
    real topology: {topology: geant}
    failures: &failures
      extra_events:
        - {kind: link_failure, rate: 0.05, duration: 40}
        - {kind: device_failure, rate: 0.02, duration: 40}
    movement: &movement
      topology: wireless
      cost: expm1
      topology_options: {speed_mps: 5}
    noise: {noise: 2}

routing:
  env_id: CECRouting-v0
  reference: omd-rt
  naive: uniform
  floor: 0.001
  episodes: 300
  settings:
    default: {}
    light load: {total_rate: 20}
    heavy load: {total_rate: 240}
    large: {nodes: 100, edge_probability: 0.04, total_rate: 240}
    real topology: {topology: geant}
    failures: *failures
    movement: *movement
    queueing cost: {cost: mm1, total_rate: 25}

joint:
  env_id: CECJoint-v0
  reference: omad
  naive: uniform
  floor: 0.001
  episodes: 175
  settings:
    default: {}
    light load: {total_rate: 20}
    heavy load: {total_rate: 150}
    large: {nodes: 50, edge_probability: 0.09, versions: 5, total_rate: 120}
    real topology: {topology: geant}
    failures: *failures
    movement: *movement
    noise: {noise: 2}

serving:
  env_id: CECServing-v0
  reference: gs-oma
  naive: uniform
  floor: 0.05
  episodes: 25
  settings:
    default: {}
    light load: {load: 0.1}
    heavy load: {load: 0.6}
    large: {nodes: 50, edge_probability: 0.1}
    real topology: {topology: geant}
    failures: *failures
    movement: &walking
      topology: wireless
      topology_options: {speed_mps: 3}
      request_bits: 200000
    stale reports: {feedback_delay: 3}
    short deadline: {deadline_ms: 60}
    warehouse: {scenario: warehouse.yaml, splitting: round-robin}

placement:
  env_id: CECPlacement-v1
  reference: look-ahead
  naive: unchanged
  floor: 0.05
  episodes: 25
  settings:
    default: {}
    light load: {load: 0.12}
    heavy load: {load: 0.6}
    large, real topology: {topology: geant}
    failures: *failures
    movement: *walking
    short deadline: {deadline_ms: 60}
    warehouse: {scenario: warehouse.yaml, loading_s: 2}

offloading:
  env_id: CECOffloading-v0
  reference: least-wait
  naive: local
  floor: 0.05
  episodes: 50
  settings:
    default: {}
    light load: {load: 0.15}
    heavy load: {load: 0.8}
    large, real topology: {topology: geant}
    failures: *failures
    movement: *walking
    stale reports: {report_age: 8}
    short deadline: {deadline_ms: 60}
    warehouse: {scenario: warehouse.yaml}

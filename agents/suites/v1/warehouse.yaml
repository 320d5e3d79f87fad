# The warehouse of the suites, version 1. It never changes.
topology:
  directed: true
  nodes:
    - {id: ecam0}
    - {id: switch}
    - {id: ecam1}
    - {id: ecam2}
    - {id: ecam3}
    - {id: ecam4}
    - {id: ecam5}
    - {id: ecam6}
    - {id: ecam7}
    - {id: ecam8}
    - {id: ecam9}
    - {id: ecam10}
    - {id: ecam11}
    - {id: wcam0}
    - {id: ap}
    - {id: wcam1}
    - {id: wcam2}
    - {id: wcam3}
    - {id: wcam4}
    - {id: wcam5}
    - {id: wcam6}
    - {id: wcam7}
    - {id: wcam8}
    - {id: wcam9}
    - {id: wcam10}
    - {id: wcam11}
    - {id: nx0}
    - {id: nx1}
    - {id: server}
    - {id: nano0}
    - {id: nano1}
  edges:
    - {source: ecam0, target: switch, mbps: 100.0, delay_ms: 0.2}
    - {source: ecam1, target: switch, mbps: 100.0, delay_ms: 0.2}
    - {source: ecam2, target: switch, mbps: 100.0, delay_ms: 0.2}
    - {source: ecam3, target: switch, mbps: 100.0, delay_ms: 0.2}
    - {source: ecam4, target: switch, mbps: 100.0, delay_ms: 0.2}
    - {source: ecam5, target: switch, mbps: 100.0, delay_ms: 0.2}
    - {source: ecam6, target: switch, mbps: 100.0, delay_ms: 0.2}
    - {source: ecam7, target: switch, mbps: 100.0, delay_ms: 0.2}
    - {source: ecam8, target: switch, mbps: 100.0, delay_ms: 0.2}
    - {source: ecam9, target: switch, mbps: 100.0, delay_ms: 0.2}
    - {source: ecam10, target: switch, mbps: 100.0, delay_ms: 0.2}
    - {source: ecam11, target: switch, mbps: 100.0, delay_ms: 0.2}
    - {source: wcam0, target: ap, mbps: 250.0, delay_ms: 2.0}
    - {source: wcam1, target: ap, mbps: 250.0, delay_ms: 2.0}
    - {source: wcam2, target: ap, mbps: 250.0, delay_ms: 2.0}
    - {source: wcam3, target: ap, mbps: 250.0, delay_ms: 2.0}
    - {source: wcam4, target: ap, mbps: 250.0, delay_ms: 2.0}
    - {source: wcam5, target: ap, mbps: 250.0, delay_ms: 2.0}
    - {source: wcam6, target: ap, mbps: 250.0, delay_ms: 2.0}
    - {source: wcam7, target: ap, mbps: 250.0, delay_ms: 2.0}
    - {source: wcam8, target: ap, mbps: 250.0, delay_ms: 2.0}
    - {source: wcam9, target: ap, mbps: 250.0, delay_ms: 2.0}
    - {source: wcam10, target: ap, mbps: 250.0, delay_ms: 2.0}
    - {source: wcam11, target: ap, mbps: 250.0, delay_ms: 2.0}
    - {source: ap, target: switch, mbps: 1000.0, delay_ms: 0.2}
    - {source: switch, target: ap, mbps: 1000.0, delay_ms: 0.2}
    - {source: switch, target: nx0, mbps: 1000.0, delay_ms: 0.2}
    - {source: nx0, target: switch, mbps: 1000.0, delay_ms: 0.2}
    - {source: switch, target: nx1, mbps: 1000.0, delay_ms: 0.2}
    - {source: nx1, target: switch, mbps: 1000.0, delay_ms: 0.2}
    - {source: switch, target: server, mbps: 1000.0, delay_ms: 0.2}
    - {source: server, target: switch, mbps: 1000.0, delay_ms: 0.2}
    - {source: ap, target: nano0, mbps: 250.0, delay_ms: 2.0}
    - {source: nano0, target: ap, mbps: 250.0, delay_ms: 2.0}
    - {source: ap, target: nano1, mbps: 250.0, delay_ms: 2.0}
    - {source: nano1, target: ap, mbps: 250.0, delay_ms: 2.0}
deadline_ms: 100
request_bits: 800000
arrivals: periodic
profile:
  - {model: yolo11n, accuracy: 39.5, hardware: orin-nx, batch: 1, milliseconds: 8.85}
  - {model: yolo11n, accuracy: 39.5, hardware: orin-nano, batch: 1, milliseconds: 8.91}
  - {model: yolo11s, accuracy: 47.0, hardware: orin-nx, batch: 1, milliseconds: 11.55}
  - {model: yolo11s, accuracy: 47.0, hardware: orin-nano, batch: 1, milliseconds: 11.3}
  - {model: yolo11m, accuracy: 51.5, hardware: orin-nx, batch: 1, milliseconds: 18.45}
  - {model: yolo11m, accuracy: 51.5, hardware: orin-nano, batch: 1, milliseconds: 17.99}
  - {model: yolo11x, accuracy: 54.7, hardware: orin-nx, batch: 1, milliseconds: 39.99}
  - {model: yolo11x, accuracy: 54.7, hardware: orin-nano, batch: 1, milliseconds: 36.94}
  - {model: yolo11x, accuracy: 54.7, hardware: gpu, batch: 1, milliseconds: 12}
  - {model: yolo11x, accuracy: 54.7, hardware: gpu, batch: 8, milliseconds: 33}
channels:
  wifi: [ap, nano0, nano1, wcam0, wcam1, wcam2, wcam3, wcam4, wcam5, wcam6, wcam7, wcam8, wcam9, wcam10, wcam11]
devices:
  nx0: {version: yolo11s, hardware: orin-nx}
  nx1: {version: yolo11n, hardware: orin-nx}
  nano0: {version: yolo11m, hardware: orin-nano}
  nano1: {version: yolo11s, hardware: orin-nano}
  server: {version: yolo11x, hardware: gpu, max_batch: 8}
  switch: {version: relay}
  ap: {version: relay}
  ecam0: {version: relay, rate: 15}
  ecam1: {version: relay, rate: 15}
  ecam2: {version: relay, rate: 15}
  ecam3: {version: relay, rate: 15}
  ecam4: {version: relay, rate: 15}
  ecam5: {version: relay, rate: 15}
  ecam6: {version: relay, rate: 15}
  ecam7: {version: relay, rate: 15}
  ecam8: {version: relay, rate: 15}
  ecam9: {version: relay, rate: 15}
  ecam10: {version: relay, rate: 15}
  ecam11: {version: relay, rate: 15}
  wcam0: {version: relay, rate: 15}
  wcam1: {version: relay, rate: 15}
  wcam2: {version: relay, rate: 15}
  wcam3: {version: relay, rate: 15}
  wcam4: {version: relay, rate: 15}
  wcam5: {version: relay, rate: 15}
  wcam6: {version: relay, rate: 15}
  wcam7: {version: relay, rate: 15}
  wcam8: {version: relay, rate: 15}
  wcam9: {version: relay, rate: 15}
  wcam10: {version: relay, rate: 15}
  wcam11: {version: relay, rate: 15}

# 24 cameras, four Jetsons and a server that batches. Half of the cameras are on Wi-Fi.
topology: warehouse-links.csv  # relative to this file
deadline_ms: 100
request_bits: 800000
arrivals: periodic
splitting: round-robin

# The Jetsons' times are Ultralytics' figures plus an assumed 4 ms of processing. The server's are assumed.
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

channel_access: wifi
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
  # A device with a `rate` is a site: that many frames start there in each second.
  ecam0: &camera {version: relay, rate: 15}
  ecam1: *camera
  ecam2: *camera
  ecam3: *camera
  ecam4: *camera
  ecam5: *camera
  ecam6: *camera
  ecam7: *camera
  ecam8: *camera
  ecam9: *camera
  ecam10: *camera
  ecam11: *camera
  wcam0: *camera
  wcam1: *camera
  wcam2: *camera
  wcam3: *camera
  wcam4: *camera
  wcam5: *camera
  wcam6: *camera
  wcam7: *camera
  wcam8: *camera
  wcam9: *camera
  wcam10: *camera
  wcam11: *camera

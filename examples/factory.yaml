# 16 wired cameras, three Jetsons and a server that batches, behind one proxy.
topology: factory-links.csv  # relative to this file
deadline_ms: 120
request_bits: 800000
arrivals: periodic
proxy: {device: switch, address: "127.0.0.1:8080"}

# The Jetsons' times are Ultralytics' figures plus an assumed 4 ms of processing. The server's are assumed.
profile:
  - {model: yolo11n, accuracy: 39.5, hardware: orin-nano, batch: 1, milliseconds: 8.91}
  - {model: yolo11s, accuracy: 47.0, hardware: orin-nano, batch: 1, milliseconds: 11.3}
  - {model: yolo11m, accuracy: 51.5, hardware: orin-nano, batch: 1, milliseconds: 17.99}
  - {model: yolo11x, accuracy: 54.7, hardware: orin-nano, batch: 1, milliseconds: 36.94}
  - {model: yolo11x, accuracy: 54.7, hardware: gpu, batch: 1, milliseconds: 15}
  - {model: yolo11x, accuracy: 54.7, hardware: gpu, batch: 4, milliseconds: 27}

devices:
  switch: {version: relay}
  # The plan chooses the model of each host.
  server: {hardware: gpu, max_batch: 4, address: "127.0.0.1:8010"}
  nano0: {hardware: orin-nano, address: "127.0.0.1:8020"}
  nano1: {hardware: orin-nano, address: "127.0.0.1:8021"}
  nano2: {hardware: orin-nano, address: "127.0.0.1:8022"}
  # A device with a `rate` is a site: that many frames start there in each second.
  cam0: &camera {version: relay, rate: 15}
  cam1: *camera
  cam2: *camera
  cam3: *camera
  cam4: *camera
  cam5: *camera
  cam6: *camera
  cam7: *camera
  cam8: *camera
  cam9: *camera
  cam10: *camera
  cam11: *camera
  cam12: *camera
  cam13: *camera
  cam14: *camera
  cam15: *camera

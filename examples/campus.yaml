# Six cameras, three Jetsons and a server in the cloud.
topology: campus-links.csv  # relative to this file
deadline_ms: 200

# Milliseconds for each image. The Jetsons' are Ultralytics' figures, and the cloud's is assumed.
profile:
  - {model: yolo11n, accuracy: 39.5, hardware: orin-nano, milliseconds: 4.91}
  - {model: yolo11s, accuracy: 47.0, hardware: orin-nano, milliseconds: 7.30}
  - {model: yolo11m, accuracy: 51.5, hardware: orin-nano, milliseconds: 13.99}
  - {model: yolo11x, accuracy: 54.7, hardware: orin-nano, milliseconds: 32.94}
  - {model: yolo11x, accuracy: 54.7, hardware: cloud-gpu, milliseconds: 12}

devices:
  # A device with a `rate` is a site: that many requests start there in each second.
  gate-camera: {version: relay, rate: 60}
  square-camera: {version: relay, rate: 30}
  library-camera: {version: relay, rate: 15}
  canteen-camera: {version: relay, rate: 15}
  lab-camera: {version: relay, rate: 5}
  garage-camera: {version: relay, rate: 5}
  switch: {version: relay}
  # Versions are numbered in the order of the profile. Those on one device share its processor.
  north-jetson: {version: [0, 1], hardware: orin-nano}
  middle-jetson: {version: 1, hardware: orin-nano}
  south-jetson: {version: 2, hardware: orin-nano}
  cloud: {version: 3, hardware: cloud-gpu}

format: 1
machine: machine.yaml
start: {lift: 0.4}
moves:
  - {joints: {lift: 0.41}, duration: 0.4, per_joint: true}
  - {wait: 0.05}
payload: 20
known_payload: 15
feedback: sensorless
sensors: true
latency: 2
seed: 7
tilt: [0.01, -0.02]
imu: true
speed_scale: 0.9
control: {position: 14}
faults:
  - {kind: bus_sag, at: 0.1, enable: 1, size: 0.95, duration: 0.05}

# Uses every key of format 1. Never edit the files here: each later release must open them.
format: 1
name: cart
dt: 0.1
plant:
  time: continuous
  states: [place, speed]
  inputs: [push]
  disturbances: [slope, wind]
  A: [[0, 1], [-2, -0.5]]
  B: [0, 1]
  Bw: Bw.csv
  process_noise: [1.0e-4, 1.0e-3]
  random:
    wind: {std: 0.5, time_constant: 20}
nodes:
  front:
    measures: [place, speed]
    noise: [[0.04, 0.01], [0.01, 0.09]]
    gate: 6
    position: [0, 1.5]
    sources:
      - {topic: /fix, type: sensor_msgs/NavSatFix, field: east, origin: [48.1, 11.5], rate: 10}
      - {column: Speed (km/h), scale: 0.25, offset: -1, time_offset: 0.02}
  rear-axle:
    C: [[0, 2], [0, 1]]
    noise: 0.01
    knows: []
    gate: off
input_sources:
  push: {topic: /cmd, type: std_msgs/msg/Float64, field: data, column: Push}
recording:
  time_column: Time
graph:
  edges: [[rear-axle, front]]
  loss: 0.1
  max_delay: 0.3
design:
  method: min_variance
  rounds: 1
  decomposition: observability
  local_gain: poles
  hinf_solver: sdp
simulation:
  steps: 50
  seed: 7
  x0: [1, -1]
  control: {lqr: {Q: [2, 1], R: 0.5}, reference: [3, 0]}
  signals:
    push: {noise: 0.1}
    slope: {sine: {amplitude: 2, period: 5, phase: 0.5, offset: 1}}
    wind: {step: {at: 2, value: 3}}
  faults:
    - {at: 4, start: front}
    - {at: 1, cut: [rear-axle, front]}
    - {at: 3, stop: front}
    - {at: 2, mend: [front, rear-axle]}
outputs:
  - node: front
    topic: /cart/odom
    type: nav_msgs/Odometry
    fields: {x: place, vx: speed}
    frame_id: map
    child_frame_id: cart
    tf: false

# building4 with its network split into two pairs (arXiv:2504.16815, second example).
# The pairs never hear each other, and each still estimates all nine room temperatures.
format: 1
name: building4_split
dt: 60
plant:
  states: [room1, room2, room3, room4, room5, room6, room7, room8, room9]
  inputs: [hvac2, hvac5, hvac6]
  disturbances: [w]
  A:
    - [0.8444, 0.1140, 0.0083, 0.0234, 0.0059, 0.0008, 0.0028, 0.0005, 0]
    - [0.1140, 0.6957, 0.1036, 0.0044, 0.0605, 0.0140, 0.0005, 0.0064, 0.0008]
    - [0.0083, 0.1036, 0.7042, 0.0004, 0.0094, 0.1628, 0, 0.0010, 0.0104]
    - [0.0234, 0.0044, 0.0004, 0.7214, 0.0617, 0.0019, 0.1747, 0.0117, 0.0004]
    - [0.0059, 0.0605, 0.0094, 0.0617, 0.6588, 0.0404, 0.0119, 0.1421, 0.0093]
    - [0.0008, 0.0140, 0.1628, 0.0019, 0.0404, 0.6826, 0.0003, 0.0082, 0.0891]
    - [0.0028, 0.0005, 0, 0.1747, 0.0119, 0.0003, 0.7632, 0.0445, 0.0021]
    - [0.0005, 0.0064, 0.0010, 0.0117, 0.1421, 0.0082, 0.0445, 0.7170, 0.0687]
    - [0, 0.0008, 0.0104, 0.0004, 0.0093, 0.0891, 0.0021, 0.0687, 0.8192]
  B:
    - [0.4, 0, 0]
    - [5.0, 0.2, 0]
    - [0.4, 0, 0.6]
    - [0, 0.2, 0]
    - [0.2, 4.9, 0.1]
    - [0, 0.1, 5.0]
    - [0, 0, 0]
    - [0, 0.5, 0]
    - [0, 0, 0.3]
  Bw: [[0], [0], [0], [0], [0], [0], [0], [0], [0.1]]
  process_noise: 1.0e-3  # the paper has none
nodes:
  n1: {measures: [room5, room6, room9], noise: 0.2, knows: [hvac2]}
  n2: {measures: [room2, room6, room9], noise: 0.2, knows: [hvac5]}
  n3: {measures: [room2, room5, room9], noise: 0.2, knows: [hvac6]}
  n4: {measures: [room2, room5, room6, room9], noise: 0.2, knows: []}
graph:
  edges: [[n1, n2], [n3, n4]]
design:
  method: paper
  decomposition: observability
simulation:
  steps: 100
  seed: 1
  x0: [12, 14, 15, 21, 23, 16, 22, 13, 20]
  control: {lqr: {Q: 1, R: 1}, reference: 18}
  signals:
    w: {sine: {amplitude: 2, period: 6000}}

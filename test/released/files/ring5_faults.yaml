# ring5 on a network that loses a fifth of its messages, then a link, then a node.
format: 1
name: ring5_faults
dt: 0.1
plant:
  states: [x1, x2, x3, x4, x5, x6]
  inputs: [u1, u2, u3]
  disturbances: [w]
  A:
    - [1.039, 0, 0, 0, 0, 0]
    - [0.031, 1.036, 0, 0, 0, 0]
    - [0.159, 0.067, 1.106, 0, 0, 0]
    - [0.025, 0, 0, 1.058, 0, 0]
    - [0.001, 0, 0, 0.048, 1.126, -0.002]
    - [0, 0, 0, 0.005, 0.246, 1.105]
  B:
    - [0, 0, 0.1019]
    - [0.1018, 0, 0.0015]
    - [0.0033, 0, 0.0078]
    - [0, 0.1029, 0.0012]
    - [0, 0.1085, -0.0001]
    - [0, 0.0120, 0.1052]
  Bw: [[0], [0], [0], [0], [0], [0.1]]
  process_noise: 1.0e-6  # the paper has none
nodes:
  n1: {C: [[1, 0, 0, 0, 0, 1], [1, 1, 0, 0, 0, 0]], noise: 1.0e-3, knows: [u1, u2]}
  n2: {C: [[1, 0, 1, 0, 0, 1], [0, 1, 0, 1, 0, 1]], noise: 1.0e-3}
  n3: {C: [[1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 1]], noise: 1.0e-3, knows: [u1, u2]}
  n4: {C: [[0, 0, 0, 1, 0, 0], [0, 0, 0, 0, 0, 1]], noise: 1.0e-3}
  n5: {C: [[0, 0, 0, 0, 1, 1], [0, 0, 0, 0, 0, 1]], noise: 1.0e-3}
graph:
  edges: ring
  loss: 0.2
design:
  method: min_variance
simulation:
  steps: 900
  seed: 1
  x0: [1, -1, 2, -2, 1.5, -1.5]
  control: {lqr: {Q: 1, R: 1}}
  signals:
    w: {sine: {amplitude: 2, period: 60}}
  faults:
    - {at: 15, cut: [n1, n2]}
    - {at: 30, stop: n1}
    - {at: 50, start: n1}
    - {at: 70, mend: [n1, n2]}

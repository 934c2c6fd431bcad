# Five real robots locate themselves and each other. Written for data set 6 of UTIAS MRCLAM, which
# gives the first poses and the landmarks: K. Y. K. Leung, Y. Halpern, T. D. Barfoot and H. H. T. Liu,
# International Journal of Robotics Research 30(8), 2011. The recording is not bundled.
# r3, r4 and r5 ignore the landmarks, so they know where they are only through their team.
format: 1
name: mrclam
dt: 0.2
plant:
  time: continuous
  parts:
    r1: &robot
      model: unicycle
      constants: {speed_decay: 0.1, turn_decay: 0.5}
      process_noise: [2.0e-5, 2.0e-5, 1.0e-6, 4.0e-4, 1.0e-2]
      initial_std: 0.1
      initial: {x: 1.38, y: -3.772, yaw: 1.534, v: 0, w: 0}
    r2: {<<: *robot, initial: {x: 2.328, y: -0.095, yaw: 1.843, v: 0, w: 0}}
    r3: {<<: *robot, initial: {x: 2.601, y: 2.373, yaw: -1.917, v: 0, w: 0}}
    r4: {<<: *robot, initial: {x: 3.422, y: -1.242, yaw: 3.068, v: 0, w: 0}}
    r5: {<<: *robot, initial: {x: 2.645, y: -3.227, yaw: 2.49, v: 0, w: 0}}
targets:
  1: r1
  2: r2
  3: r3
  4: r4
  5: r5
  6: [0.588, -4.283]
  7: [0.682, -4.446]
  8: [0.859, -4.469]
  9: [2.811, -4.407]
  10: [2.948, -4.289]
  11: [3.048, -2.538]
  12: [2.858, -2.391]
  13: [3.121, -2.294]
  14: [1.694, 2.660]
  15: [1.547, 2.769]
  16: [3.143, 4.000]
  17: [3.316, 3.954]
  18: [3.472, 3.866]
  19: [1.410, 4.533]
  20: [1.247, 4.465]
nodes:
  r1:
    measures: [r1_v, r1_w]
    noise: [4.9e-3, 1.0e-2]
    sources: [{file: r1_odometry.csv, column: v}, {file: r1_odometry.csv, column: w}]
    sightings:
      from: r1
      noise: {range: 0.25, bearing: 9.0e-4}
      source: {file: r1_sightings.csv, id: subject, range: range, bearing: bearing}
  r2:
    measures: [r2_v, r2_w]
    noise: [4.9e-3, 1.0e-2]
    sources: [{file: r2_odometry.csv, column: v}, {file: r2_odometry.csv, column: w}]
    sightings:
      from: r2
      noise: {range: 0.25, bearing: 9.0e-4}
      source: {file: r2_sightings.csv, id: subject, range: range, bearing: bearing}
  r3:
    measures: [r3_v, r3_w]
    noise: [4.9e-3, 1.0e-2]
    sources: [{file: r3_odometry.csv, column: v}, {file: r3_odometry.csv, column: w}]
    sightings:
      from: r3
      sees: [1, 2, 4, 5]
      noise: {range: 0.25, bearing: 9.0e-4}
      source: {file: r3_sightings.csv, id: subject, range: range, bearing: bearing}
  r4:
    measures: [r4_v, r4_w]
    noise: [4.9e-3, 1.0e-2]
    sources: [{file: r4_odometry.csv, column: v}, {file: r4_odometry.csv, column: w}]
    sightings:
      from: r4
      sees: [1, 2, 3, 5]
      noise: {range: 0.25, bearing: 9.0e-4}
      source: {file: r4_sightings.csv, id: subject, range: range, bearing: bearing}
  r5:
    measures: [r5_v, r5_w]
    noise: [4.9e-3, 1.0e-2]
    sources: [{file: r5_odometry.csv, column: v}, {file: r5_odometry.csv, column: w}]
    sightings:
      from: r5
      sees: [1, 2, 3, 4]
      noise: {range: 0.25, bearing: 9.0e-4}
      source: {file: r5_sightings.csv, id: subject, range: range, bearing: bearing}
graph:
  edges: ring
  loss: 0.3
design:
  method: online
recording:
  time_column: time
  truth: truth.csv

# Five simulated robots roam a yard, and each knows where all five are.
# Only r1 and r2 can see the landmarks. The others know where they are through their team, over
# radios that reach 6 m and lose one message in ten.
format: 1
name: fleet5
dt: 0.2
plant:
  time: continuous
  constants: {cruise: 0.5, yard: 7.5, speed_decay: 0.3, turn_decay: 1}
  parts:
    r1: &robot
      model: unicycle
      constants: {side: 0.6}
      equations:
        v: speed_decay * (cruise - v)
        # Noise steers it at random. Heading out, it veers to its own side, and then back inwards.
        w: >-
          turn_decay * (side * (max(x * cos(yaw) + y * sin(yaw), 0) / yard)^2
          + (x * sin(yaw) - y * cos(yaw)) * (x^2 + y^2) / yard^3 - w)
      process_noise: [1.0e-5, 1.0e-5, 1.0e-5, 2.0e-4, 2.0e-3]
      initial_std: 0.1
      initial: {x: -3, y: -2, yaw: 0.3, v: 0.5, w: 0}
    r2: {<<: *robot, constants: {side: -0.6}, initial: {x: 3, y: 2, yaw: -1.9, v: 0.5, w: 0}}
    r3: {<<: *robot, initial: {x: -2, y: 2.5, yaw: -2, v: 0.5, w: 0}}
    r4: {<<: *robot, constants: {side: -0.6}, initial: {x: 0, y: 0, yaw: 1.2, v: 0.5, w: 0}}
    r5: {<<: *robot, initial: {x: 2.5, y: -2.5, yaw: 0.8, v: 0.5, w: 0}}
targets:
  r1: r1
  r2: r2
  r3: r3
  r4: r4
  r5: r5
  A: [-6.5, 1]
  B: [-4.5, 5]
  C: [0.5, 6.5]
  D: [5, 4.5]
  E: [6.5, -1]
  F: [4, -5.5]
  G: [-1, -6.5]
  H: [-5.5, -4]
nodes:
  r1:
    measures: [r1_v, r1_w]
    noise: [2.5e-3, 2.5e-3]
    sightings: &camera
      noise: {range: 0.01, bearing: 1.0e-3}
      max_range: 5
      field_of_view: 3.1
  r2: {measures: [r2_v, r2_w], noise: [2.5e-3, 2.5e-3], sightings: *camera}
  r3:
    measures: [r3_v, r3_w]
    noise: [2.5e-3, 2.5e-3]
    sightings: &blind {<<: *camera, sees: [r1, r2, r3, r4, r5]}
  r4: {measures: [r4_v, r4_w], noise: [2.5e-3, 2.5e-3], sightings: *blind}
  r5: {measures: [r5_v, r5_w], noise: [2.5e-3, 2.5e-3], sightings: *blind}
graph:
  edges: full
  loss: 0.1
design:
  method: online
  history: 20
simulation:
  steps: 450
  seed: 2
  radio_range: 6
outputs:
  - {node: r1, topic: ~/odometry, type: nav_msgs/msg/Odometry, frame_id: map, child_frame_id: r1/base_link,
     fields: {x: r1_x, y: r1_y, yaw: r1_yaw, vx: r1_v, wz: r1_w}}
  - {node: r2, topic: ~/odometry, type: nav_msgs/msg/Odometry, frame_id: map, child_frame_id: r2/base_link,
     fields: {x: r2_x, y: r2_y, yaw: r2_yaw, vx: r2_v, wz: r2_w}}
  - {node: r3, topic: ~/odometry, type: nav_msgs/msg/Odometry, frame_id: map, child_frame_id: r3/base_link,
     fields: {x: r3_x, y: r3_y, yaw: r3_yaw, vx: r3_v, wz: r3_w}}
  - {node: r4, topic: ~/odometry, type: nav_msgs/msg/Odometry, frame_id: map, child_frame_id: r4/base_link,
     fields: {x: r4_x, y: r4_y, yaw: r4_yaw, vx: r4_v, wz: r4_w}}
  - {node: r5, topic: ~/odometry, type: nav_msgs/msg/Odometry, frame_id: map, child_frame_id: r5/base_link,
     fields: {x: r5_x, y: r5_y, yaw: r5_yaw, vx: r5_v, wz: r5_w}}

# Speed, yaw rate and gyro bias of a TurtleBot3 from three sensors, each on its own node.
# A starting point: the noise figures are rough.
format: 1
name: turtlebot3
dt: 0.05
plant:
  states: [speed, yaw_rate, gyro_bias]
  A: [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
  process_noise: [4.0e-4, 2.5e-3, 1.0e-8]
nodes:
  imu:
    C: [[0, 1, 1]]
    noise: 4.0e-4
    sources:
      - {topic: /imu, type: sensor_msgs/msg/Imu, field: angular_velocity.z}
  odom:
    measures: [speed, yaw_rate]
    noise: [1.6e-3, 2.5e-3]
    sources:
      - {topic: /odom, type: nav_msgs/msg/Odometry, field: twist.twist.linear.x}
      - {topic: /odom, type: nav_msgs/msg/Odometry, field: twist.twist.angular.z}
  wheels:
    C: [[1, -0.09, 0], [1, 0.09, 0]]
    noise: 1.0e-4
    sources:
      - {topic: /joint_states, type: sensor_msgs/msg/JointState, field: 'velocity[wheel_left_joint]'}
      - {topic: /joint_states, type: sensor_msgs/msg/JointState, field: 'velocity[wheel_right_joint]'}
graph:
  edges: full
design:
  method: min_variance
outputs:
  - node: imu
    topic: /twist/duio
    type: geometry_msgs/msg/TwistWithCovarianceStamped
    fields: {vx: speed, wz: yaw_rate}
    frame_id: base_link

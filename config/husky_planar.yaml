# Position and heading of a Clearpath Husky, with one node each for its GPS, IMU and wheels.
# Written for test/test1.bag of robot_localization, which is not bundled.
# No sensor measures the heading: it follows from where the robot goes.
format: 1
name: husky_planar
dt: 0.1
plant:
  time: continuous
  states: [east, north, heading, speed, yaw_rate, gyro_bias]
  angles: [heading]
  equations:
    east: speed * cos(heading)
    north: speed * sin(heading)
    heading: yaw_rate
  process_noise: [3.0e-3, 3.0e-3, 1.0e-5, 4.0e-4, 6.0e-4, 1.0e-10]
  initial: {gyro_bias: 0}
  initial_std: 0.01
nodes:
  gps:
    measures: [east, north]
    noise: 5.0e-3
    sources:
      - {topic: /fix, type: sensor_msgs/msg/NavSatFix, field: east, rate: 2.5, origin: [42.375812, -71.147395]}
      - {topic: /fix, type: sensor_msgs/msg/NavSatFix, field: north, rate: 2.5, origin: [42.375812, -71.147395]}
  imu:
    measures: [yaw_rate + gyro_bias]
    noise: 1.0e-4
    sources:
      - {topic: /imu/data, type: sensor_msgs/msg/Imu, field: angular_velocity.y}
  wheels:
    measures: [speed]
    noise: 2.0e-5
    sources:
      - {topic: /husky_velocity_controller/odom, type: nav_msgs/msg/Odometry, field: twist.twist.linear.x}
graph:
  edges: full

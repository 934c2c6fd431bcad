# Position and yaw rate of a Clearpath Husky, with one node each for its GPS, IMU and wheels.
# Written for test/test1.bag of robot_localization, from which the figures below were fitted.
#
# The model must be linear, so it leaves out that the robot drives where it points:
# v_east = speed cos(heading) and v_north = speed sin(heading). The position thus rests on the
# GPS alone, and coasts in a straight line between fixes; the wheels and the gyro cannot steer it.
# Nor is there a heading: this IMU's compass wanders by 0.8 rad against the course over ground.
format: 1
name: husky
dt: 0.1
plant:
  time: continuous
  states: [east, north, v_east, v_north, speed, yaw_rate, wheel_yaw_rate]
  A:
    - [0, 0, 1, 0, 0, 0, 0]
    - [0, 0, 0, 1, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 0]
    # The yaw rate that the wheels report is 0.88 of the gyro's, through a lag of 0.4 s.
    - [0, 0, 0, 0, 0, 2.2, -2.5]
  process_noise: [3.0e-3, 3.0e-3, 4.0e-3, 4.0e-3, 4.0e-4, 6.0e-4, 3.0e-5]
nodes:
  gps:
    measures: [east, north]
    # The scatter from fix to fix. The receiver's slow drift cannot be told from motion.
    noise: 5.0e-3
    sources:
      - {topic: /fix, type: sensor_msgs/msg/NavSatFix, field: east, rate: 2.5,
         origin: [42.375812, -71.147395]}
      - {topic: /fix, type: sensor_msgs/msg/NavSatFix, field: north, rate: 2.5,
         origin: [42.375812, -71.147395]}
  imu:
    measures: [yaw_rate]
    noise: 1.0e-4
    sources:
      # The IMU lies on its side, with y up. Its three samples in each step are averaged.
      - {topic: /imu/data, type: sensor_msgs/msg/Imu, field: angular_velocity.y, rate: 30}
  wheels:
    measures: [speed, wheel_yaw_rate]
    noise: [2.0e-5, 1.0e-5]
    sources:
      - {topic: /husky_velocity_controller/odom, type: nav_msgs/msg/Odometry,
         field: twist.twist.linear.x, rate: 10}
      - {topic: /husky_velocity_controller/odom, type: nav_msgs/msg/Odometry,
         field: twist.twist.angular.z, rate: 10}
graph:
  edges: full
outputs:
  - node: gps
    topic: /odometry/duio
    type: nav_msgs/msg/Odometry
    fields: {x: east, y: north, vx: speed, wz: yaw_rate}
    frame_id: map
    # There is no heading, and a transform could not say so.
    tf: false
design:
  method: min_variance

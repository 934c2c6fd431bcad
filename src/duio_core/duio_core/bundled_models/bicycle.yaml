# A car that steers with its front wheels and does not slip. x and y are the middle of its rear axle.
# Set the wheelbase, in metres. The steering angle must stay within ±90°.
time: continuous
states: [x, y, yaw, v, steering]
angles: [yaw]
constants: {wheelbase: 1, speed_decay: 0, steering_decay: 0}
equations:
  x: v * cos(yaw)
  y: v * sin(yaw)
  yaw: v * tan(steering) / wheelbase
  v: -speed_decay * v
  steering: -steering_decay * steering

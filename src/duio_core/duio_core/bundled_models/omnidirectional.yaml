# A planar robot that can also move sideways. Its velocities vx and vy are in its own frame.
# A decay, per second, draws them and the turn rate w towards zero while nothing measures them.
time: continuous
states: [x, y, yaw, vx, vy, w]
angles: [yaw]
constants: {speed_decay: 0, turn_decay: 0}
equations:
  x: vx * cos(yaw) - vy * sin(yaw)
  y: vx * sin(yaw) + vy * cos(yaw)
  yaw: w
  vx: -speed_decay * vx
  vy: -speed_decay * vy
  w: -turn_decay * w

# A wheeled robot that drives where it points. Its speed v and turn rate w are states.
# A decay, per second, draws them towards zero while nothing measures them.
time: continuous
states: [x, y, yaw, v, w]
angles: [yaw]
constants: {speed_decay: 0, turn_decay: 0}
equations:
  x: v * cos(yaw)
  y: v * sin(yaw)
  yaw: w
  v: -speed_decay * v
  w: -turn_decay * w

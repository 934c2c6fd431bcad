# A point in the plane whose velocity changes only by noise. It is linear, so every method takes it.
# A decay, per second, draws the velocity towards zero while nothing measures it.
time: continuous
states: [x, y, vx, vy]
constants: {speed_decay: 0}
equations:
  x: vx
  y: vy
  vx: -speed_decay * vx
  vy: -speed_decay * vy

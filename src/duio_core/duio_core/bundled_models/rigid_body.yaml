# Pose, twist and acceleration in 3-D: the fifteen states of robot_localization. The position is in
# the fixed frame, and the orientation is Rz(yaw) Ry(pitch) Rx(roll). vx…wz are in the body's frame,
# and ax, ay, az are the rates of vx, vy, vz: an accelerometer also feels gravity and w × v.
# It is singular at a pitch of ±90°, where the rates of roll and yaw grow without bound.
time: continuous
states: [x, y, z, roll, pitch, yaw, vx, vy, vz, wx, wy, wz, ax, ay, az]
angles: [roll, pitch, yaw]
equations:
  x: >-
    cos(yaw) * (cos(pitch) * vx + sin(pitch) * (sin(roll) * vy + cos(roll) * vz))
    - sin(yaw) * (cos(roll) * vy - sin(roll) * vz)
  y: >-
    sin(yaw) * (cos(pitch) * vx + sin(pitch) * (sin(roll) * vy + cos(roll) * vz))
    + cos(yaw) * (cos(roll) * vy - sin(roll) * vz)
  z: cos(pitch) * (sin(roll) * vy + cos(roll) * vz) - sin(pitch) * vx
  roll: wx + tan(pitch) * (sin(roll) * wy + cos(roll) * wz)
  pitch: cos(roll) * wy - sin(roll) * wz
  yaw: (sin(roll) * wy + cos(roll) * wz) / cos(pitch)
  vx: ax
  vy: ay
  vz: az

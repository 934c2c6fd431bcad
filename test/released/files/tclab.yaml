# A two-heater lab board, one node per thermistor. Nobody is told heater 2: it is reconstructed.
# The model is a least-squares fit to a run sampled each second, from the APMonitor/arduino
# repository (2_Regression/Energy_balance_MIMO). States are kelvin above the start.
format: 1
name: tclab
dt: 1
plant:
  time: continuous
  states: [core1, core2, sensor1, sensor2]
  inputs: [heater1]
  disturbances: [heater2]
  A:
    - [-0.006723, 0.001754, 0, 0]
    - [0.001754, -0.006723, 0, 0]
    - [0.06161, 0, -0.06161, 0]
    - [0, 0.06161, 0, -0.06161]
  B: [[0.003352], [0], [0], [0]]
  Bw: [[0], [0.001782], [0], [0]]
  process_noise: 1.0e-3
  random:
    heater1: {std: 50, time_constant: 300}
    heater2: {std: 50, time_constant: 300}
nodes:
  left:
    measures: [sensor1]
    noise: 0.01
    sources:
      - {column: Temperature 1 (degC), offset: -20.83}
  right:
    measures: [sensor2]
    noise: 0.01
    knows: []
    sources:
      - {column: Temperature 2 (degC), offset: -19.93}
input_sources:
  heater1: {column: Heater 1 (%)}
recording:
  time_column: Time (sec)
graph:
  edges: [[left, right]]
design:
  method: min_variance

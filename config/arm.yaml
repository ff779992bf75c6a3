# A three-link arm in MuJoCo follows a path, with one agent a joint; for examples/arm.py.
format: 2
name: arm
sample_time: 0.02
steps: 650
defaults:
  states: [position, velocity]
  inputs: [torque]
  reference: arm_path.csv
  Q: [1.0e+6, 0]
  R: 0.01
  u_safe: 0
  x_min: [-2, null]
  x_max: [2, null]
# A lighter link has smaller torques, so each newton metre of change weighs more.
agents:
  shoulder:
    R_change: 150
    u_min: -12
    u_max: 12
    hardware:
      states:
        position: {topic: joint_states, type: JointState, joint: shoulder, field: position}
        velocity: {topic: joint_states, type: JointState, joint: shoulder, field: velocity}
      inputs:
        torque: {topic: effort_controller/commands, type: Float64MultiArray, index: 0}
  elbow:
    R_change: 220
    u_min: -6
    u_max: 6
    hardware:
      states:
        position: {topic: joint_states, type: JointState, joint: elbow, field: position}
        velocity: {topic: joint_states, type: JointState, joint: elbow, field: velocity}
      inputs:
        torque: {topic: effort_controller/commands, type: Float64MultiArray, index: 1}
  wrist:
    R_change: 600
    u_min: -2
    u_max: 2
    hardware:
      states:
        position: {topic: joint_states, type: JointState, joint: wrist, field: position}
        velocity: {topic: joint_states, type: JointState, joint: wrist, field: velocity}
      inputs:
        torque: {topic: effort_controller/commands, type: Float64MultiArray, index: 2}
# Each link's motion acts on both others.
edges: [[shoulder, elbow], [elbow, wrist], [shoulder, wrist]]
# Strong excitation, so that dry friction is a small part of what is learned.
collection: {samples: 400, hold: 4, amplitude: {shoulder: 7, elbow: 2.5, wrist: 0.8}}

# Three carts behind ros2_control topics, for the stand-in examples/rig.py.
format: 2
name: rig
sample_time: 0.05
defaults: {states: [position, velocity], Q: [100, 1], R: 0.1, x_min: [-1, null], x_max: [1, null], u_min: -5, u_max: 5, u_safe: 0}
agents:
  left:
    inputs: [force]
    setpoint: [0.2, null]
    hardware:
      states:
        position: {topic: joint_states, type: JointState, joint: left, field: position}
        velocity: {topic: joint_states, type: JointState, joint: left, field: velocity}
      inputs:
        force: {topic: effort_controller/commands, type: Float64MultiArray, index: 0}
  middle:
    hardware:
      states:
        position: {topic: joint_states, type: JointState, joint: middle, field: position}
        velocity: {topic: joint_states, type: JointState, joint: middle, field: velocity}
  right:
    inputs: [force]
    setpoint: [-0.1, null]
    hardware:
      states:
        position: {topic: joint_states, type: JointState, joint: right, field: position}
        velocity: {topic: joint_states, type: JointState, joint: right, field: velocity}
      inputs:
        force: {topic: effort_controller/commands, type: Float64MultiArray, index: 1}
edges: [[left, middle], [middle, right]]
collection: {samples: 100, amplitude: 2, hold: 3, seed: 1}

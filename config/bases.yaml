# Three mobile bases carry one elastic frame, by Odometry and Twist; for examples/bases.py.
format: 2
name: bases
sample_time: 0.1
steps: 100
defaults:
  states: [x, y, heading]
  inputs: [forward, sideways, turn]
  Q: 100
  R: 1
  R_change: 5
  u_min: -0.5
  u_max: 0.5
  u_safe: 0
agents:
  front:
    setpoint: [1, 0, 0]
    schedule: [{time: 3, setpoint: [2, 0.5, 0.2]}]
    hardware:
      states:
        x: {topic: front/odom, type: nav_msgs/msg/Odometry, field: pose.pose.position.x}
        y: {topic: front/odom, type: nav_msgs/msg/Odometry, field: pose.pose.position.y}
        heading: {topic: front/odom, type: nav_msgs/msg/Odometry, field: pose.pose.orientation.yaw}
      inputs:
        forward: {topic: front/cmd_vel, type: geometry_msgs/msg/Twist, field: linear.x}
        sideways: {topic: front/cmd_vel, type: geometry_msgs/msg/Twist, field: linear.y}
        turn: {topic: front/cmd_vel, type: geometry_msgs/msg/Twist, field: angular.z}
  port:
    setpoint: [0, 0.6, 1.6]
    schedule: [{time: 3, setpoint: [1, 1.1, 1.8]}]
    hardware:
      states:
        x: {topic: port/odom, type: nav_msgs/msg/Odometry, field: pose.pose.position.x}
        y: {topic: port/odom, type: nav_msgs/msg/Odometry, field: pose.pose.position.y}
        heading: {topic: port/odom, type: nav_msgs/msg/Odometry, field: pose.pose.orientation.yaw}
      inputs:
        forward: {topic: port/cmd_vel, type: geometry_msgs/msg/Twist, field: linear.x}
        sideways: {topic: port/cmd_vel, type: geometry_msgs/msg/Twist, field: linear.y}
        turn: {topic: port/cmd_vel, type: geometry_msgs/msg/Twist, field: angular.z}
  starboard:
    setpoint: [0, -0.6, 3.1]
    schedule: [{time: 3, setpoint: [1, -0.1, 3.3]}]
    hardware:
      states:
        x: {topic: starboard/odom, type: nav_msgs/msg/Odometry, field: pose.pose.position.x}
        y: {topic: starboard/odom, type: nav_msgs/msg/Odometry, field: pose.pose.position.y}
        heading: {topic: starboard/odom, type: nav_msgs/msg/Odometry, field: pose.pose.orientation.yaw}
      inputs:
        forward: {topic: starboard/cmd_vel, type: geometry_msgs/msg/Twist, field: linear.x}
        sideways: {topic: starboard/cmd_vel, type: geometry_msgs/msg/Twist, field: linear.y}
        turn: {topic: starboard/cmd_vel, type: geometry_msgs/msg/Twist, field: angular.z}
edges: [[front, port], [front, starboard], [port, starboard]]
collection: {samples: 200, hold: 2, amplitude: 0.2}

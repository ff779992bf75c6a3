"""Thin rclpy shells. The only layer that imports ROS."""

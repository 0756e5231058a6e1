"""The ROS nodes: thin adapters, and the only code that imports rclpy."""

"""The ROS processes of a mission, and two ways to start them. Nothing here imports rclpy."""

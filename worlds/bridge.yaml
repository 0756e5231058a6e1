# ros_gz_bridge's configuration. gazebo.launch.py fills in the values in braces.
# A robot's ROS topics are relative, so that they follow the launch's namespace.
- ros_topic_name: /clock
  gz_topic_name: /clock
  ros_type_name: rosgraph_msgs/msg/Clock
  gz_type_name: gz.msgs.Clock
  direction: GZ_TO_ROS
{%- for name in names %}
{%- for topic, ros_type, gz_type, direction in (
  ("cmd_vel", "geometry_msgs/msg/Twist", "Twist", "ROS_TO_GZ"),
  ("wheel_odom", "nav_msgs/msg/Odometry", "Odometry", "GZ_TO_ROS"),
  ("ground_truth", "nav_msgs/msg/Odometry", "Odometry", "GZ_TO_ROS"),
) %}
- ros_topic_name: {{ name }}/{{ topic }}
  gz_topic_name: /{{ name }}/{{ topic }}
  ros_type_name: {{ ros_type }}
  gz_type_name: gz.msgs.{{ gz_type }}
  direction: {{ direction }}
{%- endfor %}
{%- endfor %}

<?xml version="1.0"?>
<package format="3">
  <name>gp_sensing</name>
  <version>0.1.0</version>
  <description>Map a field with a team of robots, and use that field to localize them.</description>
  <maintainer email="maintainers@gp-sensing.example">gp_sensing maintainers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>ament_cmake_python</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>

  <depend>std_msgs</depend>

  <exec_depend>action_msgs</exec_depend>
  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav2_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>rosidl_default_runtime</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <!-- Without it, Ubuntu's NumPy runs on the much slower reference BLAS. -->
  <exec_depend>libopenblas-dev</exec_depend>
  <exec_depend>python3-jinja2</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-openpyxl</exec_depend>
  <exec_depend>python3-pandas</exec_depend>
  <exec_depend>python3-pyproj</exec_depend>
  <exec_depend>python3-rasterio</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-shapely</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <!-- gazebo.launch.py also needs ros_gz_sim and ros_gz_bridge, and rviz:=true needs rviz2. They
       are not listed, so that rosdep keeps them off a robot. -->

  <!-- Bags need rosbags, which only pip has. It is not listed, because rosdep refuses a pip key on
       Ubuntu 24.04, where pip may not write to the system. The README gives the command. -->

  <!-- The pages draw with Plotly, which apt has as python3-plotly, but for which rosdep has no key.
       Without it, reports have still pictures, and each page says what to install. -->

  <!-- The readers of NMEA, GPX and autopilots' logs, and vehicle:=mavlink, name the library to
       install when it is missing. vehicle:=mavros reads mavros_msgs, which comes with MAVROS. -->

  <test_depend>ament_cmake_pytest</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-jsonschema</test_depend>
  <test_depend>python3-pytest</test_depend>

  <member_of_group>rosidl_interface_packages</member_of_group>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>

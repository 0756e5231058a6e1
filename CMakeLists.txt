cmake_minimum_required(VERSION 3.20)
project(gp_sensing)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

find_package(Python3 REQUIRED COMPONENTS Interpreter)
if(Python3_VERSION VERSION_LESS 3.11 OR "$ENV{ROS_DISTRO}" MATCHES "^[a-i]")
  message(FATAL_ERROR "gp_sensing needs ROS 2 Jazzy or later, with Python 3.11 or later. "
    "This is ROS 2 $ENV{ROS_DISTRO}, with Python ${Python3_VERSION}.")
endif()

file(GLOB messages RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES std_msgs)

# The generator has already made the Python package, so ament_python_install_package() would clash.
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION ${PYTHON_INSTALL_DIR}/${PROJECT_NAME}
  PATTERN __pycache__ EXCLUDE)
install(DIRECTORY config launch worlds DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

function(install_entry_point name module arguments)
  configure_file(cmake/entry_point.py.in entry_points/${name} @ONLY
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE
    WORLD_READ WORLD_EXECUTE)
  foreach(destination lib/${PROJECT_NAME} ${ARGN})
    install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/entry_points/${name} DESTINATION ${destination})
  endforeach()
endfunction()

install_entry_point(gp-sensing gp_sensing.cli.main "" bin)
foreach(executable
    base_station driver expert field_sensor localizer mavlink player recorder robot simulator
    gazebo_monitor)
  install_entry_point(${executable} gp_sensing.nodes.main "\"${executable}\"")
endforeach()

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 3600)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

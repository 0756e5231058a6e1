<?xml version="1.0" encoding="UTF-8"?>
<!-- An SROS2 access policy for two robots and their base station. docs/security.md says how to use it.
     Whatever it does not allow is denied. A name with no leading slash is in the profile's `ns`.
     For another robot, copy a robot's enclave and change the name in its four places. -->
<policy version="0.2.0">
  <enclaves>
    <enclave path="/robot1">
      <profiles>
        <profile ns="/robot1" node="any">
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>*</topic>
            <topic>/parameter_events</topic>
          </topics>
          <services reply="ALLOW" request="ALLOW">
            <service>*</service>
          </services>
          <actions call="ALLOW" execute="ALLOW">
            <action>*</action>
          </actions>
          <topics publish="ALLOW">
            <topic>/robot_reports</topic>
            <topic>/expert_reports</topic>
            <topic>/diagnostics</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/briefings/robot1</topic>
            <topic>/briefings/robot1/guidance</topic>
            <topic>/clock</topic>
            <topic>/tf</topic>
            <topic>/tf_static</topic>
          </topics>
        </profile>
      </profiles>
    </enclave>

    <enclave path="/robot2">
      <profiles>
        <profile ns="/robot2" node="any">
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>*</topic>
            <topic>/parameter_events</topic>
          </topics>
          <services reply="ALLOW" request="ALLOW">
            <service>*</service>
          </services>
          <actions call="ALLOW" execute="ALLOW">
            <action>*</action>
          </actions>
          <topics publish="ALLOW">
            <topic>/robot_reports</topic>
            <topic>/expert_reports</topic>
            <topic>/diagnostics</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/briefings/robot2</topic>
            <topic>/briefings/robot2/guidance</topic>
            <topic>/clock</topic>
            <topic>/tf</topic>
            <topic>/tf_static</topic>
          </topics>
        </profile>
      </profiles>
    </enclave>

    <enclave path="/base_station">
      <profiles>
        <profile ns="/" node="base_station">
          <topics publish="ALLOW">
            <topic>/briefings/*</topic>
            <topic>/field_map</topic>
            <topic>/field_mean</topic>
            <topic>/field_std</topic>
            <topic>/mission_markers</topic>
            <topic>/diagnostics</topic>
            <topic>/rosout</topic>
            <topic>/parameter_events</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/*</topic>
          </topics>
          <services reply="ALLOW" request="ALLOW">
            <service>~/*</service>
            <service>/save</service>
            <service>/team/*</service>
          </services>
        </profile>
        <!-- For the operator's `ros2` command and RViz. Each node offers some services of its own. -->
        <profile ns="/" node="operator">
          <services request="ALLOW">
            <service>/*/start</service>
            <service>/*/pause</service>
            <service>/*/resume</service>
            <service>/*/return_home</service>
          </services>
          <services reply="ALLOW">
            <service>/_ros2cli_*</service>
            <service>/rviz*</service>
            <service>/transform_listener_impl_*</service>
          </services>
        </profile>
      </profiles>
    </enclave>
  </enclaves>
</policy>

# NOT FLOWN, neither on a vehicle nor in PX4's simulator. Field names are from px4_msgs.
#
# Holds a hover by acceleration set points in offboard mode, around PX4's own attitude control.
# Beside it, PX4 needs:
#   - px4_msgs built for your firmware, and the uXRCE-DDS agent with its time synchronisation on;
#   - topic names to match: newer firmware appends a version, as in vehicle_local_position_v1;
#   - a pilot who takes off, and selects offboard mode in a hover near the set point;
#   - an offboard-loss failsafe. The heartbeat stops whenever the controller sends its fallback.
# PX4 enters offboard mode only while it gets a heartbeat. The controller sends it from the first valid
# state on. It sends set points only in offboard mode, as PX4's own modes use the same topic.
# The attitude loop is a lag between the input and these states. The design gets a memory if that
# matters at this sample time.
/**:
  ros__parameters:
    dt: 0.1
    modes: [1]
    state.topic: /fmu/out/vehicle_local_position
    state.type: px4_msgs/msg/VehicleLocalPosition
    state.fields: [x, y, z, vx, vy, vz]
    state.valid: [xy_valid, z_valid, v_xy_valid, v_z_valid]
    state.stamp: timestamp
    state.stamp_unit: us
    setpoint: [0.0, 0.0, -2.0, 0.0, 0.0, 0.0]  # north, east, down
    input.topic: /fmu/in/trajectory_setpoint
    input.type: px4_msgs/msg/TrajectorySetpoint
    input.fields: ["acceleration[0]", "acceleration[1]", "acceleration[2]"]
    input.stamp: timestamp
    input.stamp_unit: us
    input.max_lag: 1.0  # of the time between two states, which come at 50 Hz or more
    input.min: -2.0
    input.max: 2.0
    # To PX4, NaN means "not controlled", and zero would mean "go to zero".
    input.constants:
      - position[0]=nan
      - position[1]=nan
      - position[2]=nan
      - velocity[0]=nan
      - velocity[1]=nan
      - velocity[2]=nan
      - yaw=nan
      - yawspeed=0
    enable.topic: /fmu/out/vehicle_control_mode
    enable.type: px4_msgs/msg/VehicleControlMode
    enable.field: flag_control_offboard_enabled
    heartbeat.topic: /fmu/in/offboard_control_mode
    heartbeat.type: px4_msgs/msg/OffboardControlMode
    heartbeat.constants: [acceleration=true]
    baseline.gain: [-1.0,  0.0,  0.0, -1.8,  0.0,  0.0,
                     0.0, -1.0,  0.0,  0.0, -1.8,  0.0,
                     0.0,  0.0, -1.0,  0.0,  0.0, -1.8]
    excitation.amplitude: 0.0

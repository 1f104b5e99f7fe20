# A wheeled base under ros2_control's diff_drive_controller. It holds a forward speed, whatever the
# load. That controller takes TwistStamped, brakes 0.5 s after the last command's stamp, and publishes
# its odometry at 50 Hz. The twist in it is a mean over 10 of its cycles, so the design gets a memory;
# with its velocity_rolling_window_size at 1 the loop can be faster.
# For a driver that wants Twist, change input.type and take `twist.` off each of input.fields.
/**:
  ros__parameters:
    dt: 0.1  # a whole number of the odometry's periods
    modes: [1, 2]  # for instance empty and loaded, sent on the topic `mode`; [1] needs no topic
    state.topic: diff_drive_controller/odom
    state.type: nav_msgs/msg/Odometry
    state.fields: [twist.twist.linear.x, twist.twist.angular.z]
    input.topic: diff_drive_controller/cmd_vel
    input.type: geometry_msgs/msg/TwistStamped
    input.fields: [twist.linear.x, twist.angular.z]
    input.min: [-0.5, -1.0]
    input.max: [0.5, 1.0]
    input.max_lag: 1.0  # of the 20 ms between two states
    setpoint: [0.2, 0.0]
    fallback: [0.0, 0.0]  # stand still; the default, the trim input, would drive on
    excitation.amplitude: 0.0  # raise it once the robot has room

# A wheeled base: Odometry in, Twist out. It holds a forward speed, whatever the load.
# For a driver that wants TwistStamped, change input.type and put `twist.` before each field.
/**:
  ros__parameters:
    dt: 0.05
    modes: [1, 2]  # for instance empty and loaded, sent on the topic `mode`
    state.topic: odom
    state.type: nav_msgs/msg/Odometry
    state.fields: [twist.twist.linear.x, twist.twist.angular.z]
    input.topic: cmd_vel
    input.type: geometry_msgs/msg/Twist
    input.fields: [linear.x, angular.z]
    input.min: [-0.5, -1.0]
    input.max: [0.5, 1.0]
    setpoint: [0.2, 0.0]
    fallback: [0.0, 0.0]  # stand still; the default, the trim input, would drive on
    excitation.amplitude: 0.0  # raise it once the robot has room

"""The nodes' parameters, without ROS, so that a bag is read with the file that the nodes use."""

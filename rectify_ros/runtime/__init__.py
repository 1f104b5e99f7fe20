"""What runs at every sample: the control law, excitation, monitoring, mode detection."""

"""From sets of plants to gains and a Lyapunov function."""

"""The `rectify` command: argument parsing, printing and exit codes."""

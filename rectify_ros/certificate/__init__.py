"""A design: its values, its file, its law, and the checks of what it claims."""

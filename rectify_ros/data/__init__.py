"""The core values: experiments, fragments, persistency, signals and field paths."""

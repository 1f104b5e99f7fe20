"""Linear matrix inequalities: for one plant a mode, for sets of plants, and for given gains."""

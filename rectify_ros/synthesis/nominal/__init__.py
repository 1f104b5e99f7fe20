"""Everything that proposes gains for the nominal models."""

"""What is to be computed, in a form that belongs to no language."""

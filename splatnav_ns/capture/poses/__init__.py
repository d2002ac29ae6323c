"""Where each shot was taken: matching, mapping, and a check of the result."""

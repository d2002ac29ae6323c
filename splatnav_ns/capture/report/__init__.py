"""What a built map is good for, and what to film again."""

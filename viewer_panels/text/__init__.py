"""What the side bar says."""

"""What the vehicle does, phase by phase, and the guards that cut it short."""

"""Driving a robot over topics, by the mission that flies every other vehicle."""

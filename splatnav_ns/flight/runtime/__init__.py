"""The threads and process settings that keep a mission on time."""

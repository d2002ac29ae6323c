"""The viewers that the panels live in: ours, Nerfstudio's, and a flight's."""

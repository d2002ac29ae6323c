"""Trajectories for the certificate to judge: from scratch, or from an earlier plan."""

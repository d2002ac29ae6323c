"""Running `ns-train splatnav` for a build."""

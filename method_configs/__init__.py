"""What Nerfstudio trains: the methods `splatnav` and `splatnav-sparse`."""

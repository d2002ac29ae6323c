"""`ns-splatnav-build`, on a filmed walk and on real photos."""

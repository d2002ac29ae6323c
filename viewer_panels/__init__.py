"""The viser panels that `ns-splatnav-view`, Nerfstudio's viewer and `ns-splatnav-fly --viewer` share."""

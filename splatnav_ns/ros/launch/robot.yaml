# Parameters for ns-splatnav-ros. Each is one of its flags, with underscores. Copy this, and describe your own robot.
/**:
  ros__parameters:
    radius: 0.2
    v_max: 0.5
    a_max: 0.5
    # map: /home/me/flat
    # bounds: [-5.0, -5.0, 0.0, 5.0, 5.0, 2.0]
    # mount: [0.1, 0.0, 0.05, 0.0, 15.0, 0.0]

    # To drive a wheeled base:
    # drive: differential
    # ground_height: 0.2

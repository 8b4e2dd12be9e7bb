# From the top of the project, which the container sees as its working folder:
#   docker compose -f docker/compose.yaml run --rm simulation
#   docker compose -f docker/compose.yaml run --rm lab \
#       ros2 launch swarm_bringup lab24.launch.py backend:=cpp mocap_host:=HOST rviz:=true
x-planner: &planner
  image: swarm-planner
  build: {context: .., dockerfile: docker/Dockerfile}
  init: true
  stop_grace_period: 30s
  environment: [DISPLAY, ROS_DOMAIN_ID]

services:
  simulation:
    <<: *planner
    network_mode: none
    volumes:
      - ..:/flights
      - /tmp/.X11-unix:/tmp/.X11-unix:ro

  lab:
    <<: *planner
    # `docker compose up` leaves this service out, and with no command of your own nothing takes off.
    profiles: [lab]
    command: [bash]
    # To reach the motion capture computer. DDS still listens on loopback only.
    network_mode: host
    # Every USB device, so that a Crazyradio still works after it is plugged in again.
    device_cgroup_rules: ["c 189:* rmw"]
    volumes:
      - ..:/flights
      - /tmp/.X11-unix:/tmp/.X11-unix:ro
      - /dev/bus/usb:/dev/bus/usb

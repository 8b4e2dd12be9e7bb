# Build from the top of the project:  docker build -f docker/Dockerfile -t swarm-planner .
FROM ros:jazzy-ros-base

RUN apt-get update && apt-get install -y --no-install-recommends \
        python3-scipy python3-venv \
        ros-jazzy-crazyflie ros-jazzy-crazyflie-description ros-jazzy-crazyflie-interfaces \
        ros-jazzy-crazyflie-server-cpp ros-jazzy-crazyflie-server-py ros-jazzy-crazyflie-sim \
        ros-jazzy-motion-capture-tracking ros-jazzy-octomap-msgs ros-jazzy-rviz2 \
    && rm -rf /var/lib/apt/lists/*

# The planner's libraries are not packaged for ROS. They go into an environment that also sees the
# system's packages, with numpy held to the major version that Jazzy is built for.
COPY pyproject.toml /tmp/
RUN python3 -m venv --system-site-packages /opt/swarm/venv \
    && python3 -c "import tomllib; project = tomllib.load(open('/tmp/pyproject.toml', 'rb'))['project']; \
print(*project['dependencies'], *project['optional-dependencies']['clouds'], sep='\n')" > /tmp/requirements.txt \
    && /opt/swarm/venv/bin/pip install --no-cache-dir -r /tmp/requirements.txt 'numpy<2'

# Crazyswarm2's Python back ends run under the system's Python. Without --no-deps, cflib would bring numpy 2.
RUN /opt/swarm/venv/bin/pip install --no-cache-dir --no-deps --target /opt/swarm/crazyswarm \
        cflib libusb-package importlib-resources pyusb rowan
ENV PYTHONPATH=/opt/swarm/crazyswarm

WORKDIR /opt/swarm
COPY config config
COPY launch launch
COPY src src
ENV PATH=/opt/swarm/venv/bin:$PATH
# Run by this Python, colcon makes the nodes use it too. One flight compiles the kernels.
RUN . /opt/ros/jazzy/setup.sh && python3 -m colcon build --base-paths src && rm -rf build log \
    && . install/setup.sh && swarm run lab24 --out /tmp/lab24 --no-report && rm -rf /tmp/lab24

COPY docker/entrypoint /
ENV FASTRTPS_DEFAULT_PROFILES_FILE=/opt/swarm/config/ros/loopback.xml ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT
WORKDIR /flights
STOPSIGNAL SIGINT
ENTRYPOINT ["/entrypoint"]
CMD ["ros2", "launch", "swarm_bringup", "lab24.launch.py"]

# Everything that a node needs to plan, so that it reads no file.
uint32 version          # 0 for the map before the flight, and one more with each change.
string scenario         # YAML, without obstacles. Robots are numbered by their place in it.
FloatArray boxes        # (b, 2, 3), m: least and greatest corners.
uint32 sensed           # So many boxes, the last ones, come from sensors.
int64[] hull_offsets    # (h + 1,), into hull_points.
FloatArray hull_points  # (p, 3), m

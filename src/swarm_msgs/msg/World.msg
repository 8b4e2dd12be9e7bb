# Everything that a node needs to plan, so that it reads no file.
uint32 version          # Changes whenever the obstacles do.
string scenario         # YAML, without obstacles. Robots are numbered by their place in it.
FloatArray boxes        # (b, 2, 3), m: least and greatest corners.
int64[] hull_offsets    # (h + 1,), into hull_points.
FloatArray hull_points  # (p, 3), m

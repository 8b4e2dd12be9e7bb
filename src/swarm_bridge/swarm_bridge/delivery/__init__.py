"""Gets committed trajectories onto drones, from pre-flight to landing. Start reading at `flight`.

Nothing here imports rclpy or reads a clock. A job that takes time is a `Script`: a generator that
yields whenever it has to wait, and that `Flight.step(now)` resumes.
"""

format: 1
workspace: {min: [0.0, 0.0, 0.0], max: [4.0, 2.0, 0.6]}
robot: {half_extents: [0.12, 0.12, 0.2], margin: 0.0, max_speed: 2.0, max_acceleration: 4.0}
roadmap: {spacing: auto, connectivity: 18}
partition: {cells: 2, regions: []}
routing: {method: mcf, influx_limit: null, suboptimality: 2.0, period: 5.0}
paths: {initial_suboptimality: 2.0, refine_suboptimality: 1.8, period: 1.0, crossing: true, lns: true}
trajectory: {piece_duration: 0.5, solver: daqp}
faults: {drop_rate: 0.0}
seed: 0
obstacles:
  - {box: {min: [0.9, 0.0, 0.0], max: [1.1, 0.4, 0.6]}}
robots:
  - {name: a, start: [0.5, 1.0, 0.3], goal: [3.5, 1.0, 0.3]}
  - {name: b, start: [3.5, 1.0, 0.3], goal: [0.5, 1.0, 0.3]}
events: []

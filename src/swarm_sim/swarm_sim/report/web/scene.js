// What is in the picture at one moment.

const WHITE = [1, 1, 1], INK = [0.11, 0.15, 0.2], ALERT = [0.8, 0.16, 0.2];
const STONE = [0.76, 0.8, 0.86], NEW_STONE = [1, 0.68, 0.5], GREY = [0.8, 0.82, 0.85];
const TRAIL_SEGMENTS = 30000;

/** The robots of a run, or of a scenario, where they stand at their starts. */
class Swarm {
  constructor(data) {
    this.data = data;
    this.planned = data.tracks && new Tracks(data.tracks, data.planned);
    this.measured = data.measured && new Tracks(data.tracks, data.measured);
    this.numbers = new Map(data.robots.map((robot, number) => [robot.name, number]));
  }

  present(time) {
    return this.data.robots.flatMap((robot, number) => (robot.since <= time && time < robot.until ? [number] : []));
  }

  at(robot, time) {
    return this.planned ? this.planned.at(robot, time) : this.data.robots[robot].start;
  }

  colour(robot) {
    return triple(this.data.colours, 3 * robot);
  }

  goal(robot, time) {
    const goal = this.data.robots[robot].goals.findLast((each) => each.since <= time);
    return goal && (goal.reached || time < goal.until) ? goal : null;
  }
}

class Scene {
  constructor(gl, data, swarm) {
    Object.assign(this, { data, swarm, paint: new Painter(gl, data.room), kept: new Map() });
  }

  /** A buffer that is built when it is first needed. */
  cached(key, build) {
    if (!this.kept.has(key)) this.kept.set(key, this.paint.buffer(build()));
    return this.kept.get(key);
  }

  draw(camera, state) {
    const { paint, data } = this, { time, layers } = state, room = data.room;
    const ceiling = state.cut < 1 ? mix(room.min, room.max, state.cut)[2] : 1e9;
    paint.begin(camera);
    const present = this.swarm.present(time);
    const size = Math.max(data.droneSize, (present.length > 300 ? 4 : present.length > 60 ? 7 : 9) * camera.pixel);
    const drone = this.cached("drone", () => this.droneMesh()), drones = paint.once(this.drones(present, state, size));
    const trails = paint.once(layers.has("trails") ? this.trails(this.swarm.planned, present, state) : []);

    const floor = () => new Mesh().add([boxFaces(room.min, room.max)[4]], WHITE).rows;
    paint.mesh(this.cached("floor", floor), { shadow: 0.962 });
    if (layers.has("obstacles") && !data.scenery.scanned) this.obstacles(time, { ceiling, shadow: 0.925, slant: 0.22 });
    paint.lines(this.cached("grid", () => this.grid()), { depth: false });
    if (present.length <= 60) paint.lines(trails, { shadow: 0.895 });
    paint.mesh(drone, { copies: drones, shadow: 0.86 });

    this.chart(state, ceiling);
    paint.lines(trails);
    if (layers.has("measured")) paint.lines(paint.once(this.trails(this.swarm.measured, present, state, INK)));
    paint.lines(paint.once(this.markers(present, state, size)));
    paint.mesh(drone, { copies: drones });
    if (layers.has("obstacles")) this.glass(time, ceiling);
    if (!present.includes(state.chosen)) return;
    // The chosen robot shows through everything.
    paint.clearDepth();
    if (layers.has("trails")) paint.lines(paint.once(this.trails(this.swarm.planned, [state.chosen], state)));
    paint.mesh(drone, { copies: paint.once(this.drones([state.chosen], state, size)) });
    if (data.sketches) this.plan(state);
  }

  get gridStep() {
    const wanted = Math.max(...sub(this.data.room.max, this.data.room.min).slice(0, 2)) / 24;
    return [1, 2, 5, 10].map((step) => step * 10 ** Math.floor(Math.log10(wanted))).find((step) => step >= wanted);
  }

  grid() {
    const { min, max } = this.data.room, lines = new Lines(), step = this.gridStep;
    for (const axis of [0, 1]) {
      for (let at = Math.ceil(min[axis] / step) * step; at < max[axis]; at += step) {
        lines.add(min.with(axis, at), max.with(axis, at).with(2, min[2]), [0.89, 0.905, 0.925], 1);
      }
    }
    lines.outline([boxFaces(min, max)[4]], [0.72, 0.75, 0.8], 1.2);
    return lines.rows;
  }

  obstacles(time, options) {
    const { boxes, triangles } = this.data.scenery, stone = (since) => (since > 0 ? NEW_STONE : STONE);
    const cube = this.cached("cube", () => new Mesh().add(boxFaces([0, 0, 0], [1, 1, 1]), WHITE).rows);
    const copies = this.cached("boxes", () => {
      const rows = [];
      for (let i = 0; i < boxes.length; i += 7) {
        rows.push(...triple(boxes, i), ...sub(triple(boxes, i + 3), triple(boxes, i)), 0, 0, 1, ...stone(boxes[i + 6]));
      }
      return rows;
    });
    const hulls = this.cached("hulls", () => {
      const mesh = new Mesh();
      for (let i = 0; i < triangles.length; i += 10) mesh.add([[0, 3, 6].map((k) => triple(triangles, i + k))], stone(triangles[i + 9]));
      return mesh.rows;
    });
    this.paint.mesh(cube, { copies, count: appeared(boxes, 7, time), cull: true, ...options });
    this.paint.mesh(hulls, { corners: 3 * appeared(triangles, 10, time), cull: true, ...options });
  }

  /** Only the nearest surface is blended in, so that robots show through any number of obstacles. */
  glass(time, ceiling) {
    const { outlines, scanned } = this.data.scenery;
    this.obstacles(time, { ceiling, colour: false });
    this.obstacles(time, { ceiling, opacity: scanned ? 0.8 : 0.66, byHeight: scanned ? 1 : 0 });
    const edges = this.cached("outlines", () => {
      const lines = new Lines();
      for (let i = 0; i < outlines.length; i += 7) lines.add(triple(outlines, i), triple(outlines, i + 3), [0.5, 0.55, 0.63], 1);
      return lines.rows;
    });
    this.paint.lines(edges, { ceiling, opacity: 0.7 }, appeared(outlines, 7, time));
  }

  chart({ layers, chosen }, ceiling) {
    const { chart, room, robots, parts } = this.data, paint = this.paint;
    const cells = () => Array.from({ length: chart.face_offsets.length - 1 }, (_, cell) => {
      const planes = [];
      for (let i = chart.face_offsets[cell]; i < chart.face_offsets[cell + 1]; i++) planes.push(chart.faces.subarray(4 * i, 4 * i + 4));
      // A little smaller, so that two cells do not draw over each other's edges.
      const gap = norm(sub(room.max, room.min)) / 700;
      return polytope(room, planes.map((plane) => plane.with(3, plane[3] - gap)));
    });
    if (layers.has("cells")) {
      const fill = () => cells().reduce((mesh, faces, cell) => mesh.add(faces, cellColour(cell)), new Mesh()).rows;
      paint.mesh(this.cached("cell fill", fill), { opacity: 0.1, depth: false, cull: true });
      paint.lines(this.cached("cells", () => {
        const lines = new Lines();
        cells().forEach((faces, cell) => lines.outline(faces, cellColour(cell), 1.3));
        return lines.rows;
      }));
    }
    // In a scenario's view, what the chosen robot cannot reach is grey.
    const reached = parts && chosen !== null ? robots[chosen].parts : null, { points, edges } = chart ?? {};
    const colour = (vertex) => (reached && !reached.includes(parts[vertex]) ? GREY : cellColour(chart.cells[vertex]));
    if (layers.has("edges")) {
      paint.lines(this.cached(`edges ${reached}`, () => {
        const lines = new Lines();
        for (let i = 0; i < edges.length; i += 2) {
          lines.add(triple(points, 3 * edges[i]), triple(points, 3 * edges[i + 1]), mix(colour(edges[i]), WHITE, 0.45), 0.7);
        }
        return lines.rows;
      }), { ceiling, depth: false });
    }
    if (layers.has("vertices")) {
      paint.lines(this.cached(`vertices ${reached}`, () => {
        const lines = new Lines(), count = chart.cells.length;
        for (let vertex = 0; vertex < count; vertex++) lines.dot(triple(points, 3 * vertex), colour(vertex), count > 5000 ? 2 : 3.4);
        return lines.rows;
      }), { ceiling, depth: false });
    }
    if (layers.has("local goals")) {
      paint.lines(this.cached("local goals", () => {
        const lines = new Lines();
        for (let i = 0; i < chart.local_goals.length; i += 3) lines.dot(triple(chart.local_goals, i), [0.3, 0.35, 0.43], chart.local_goals.length > 900 ? 3.3 : 5);
        return lines.rows;
      }), { ceiling });
    }
  }

  droneMesh() {
    const { triangles, tints } = this.data.drone, mesh = new Mesh();
    tints.forEach((tint, i) => mesh.add([[0, 3, 6].map((k) => triple(triangles, 9 * i + k))], [tint, tint, tint]));
    return mesh.rows;
  }

  drones(present, { time, layers, chosen }, size) {
    return (layers.has("drones") ? present : []).flatMap((robot) => {
      const thrust = add(this.swarm.planned?.derivative(robot, time, 2) ?? [0, 0, 0], [0, 0, 9.81]);
      const colour = mix(this.swarm.colour(robot), WHITE, chosen === null || chosen === robot ? 0 : 0.45);
      return [...this.swarm.at(robot, time), size, size, size, ...scale(thrust, 1 / norm(thrust)), ...colour];
    });
  }

  trails(tracks, present, { time, chosen }, ink) {
    const lines = new Lines(), span = Math.min(this.data.trail, time), last = Math.floor(time * tracks.rate);
    const stride = Math.max(Math.ceil((span * tracks.rate * present.length) / TRAIL_SEGMENTS), Math.round(tracks.rate / 10), 1);
    const width = ink ? 1 : present.length > 300 ? 1.1 : present.length > 60 ? 1.5 : 2.2;
    for (const robot of present) {
      const colour = ink ?? this.swarm.colour(robot), faint = chosen !== null && robot !== chosen;
      let head = tracks.at(robot, time);
      for (let frame = last - (last % stride); frame >= (time - span) * tracks.rate; frame -= stride) {
        const tail = tracks.sample(robot, frame), age = (time - frame / tracks.rate) / this.data.trail;
        if (norm(sub(tail, head)) < 1e-3) continue;
        const pale = faint ? 0.78 : age * (this.data.trail < this.data.duration ? 0.85 : 0.5);
        lines.add(head, tail, mix(colour, WHITE, pale), faint ? 1.1 : robot === chosen ? 2.8 : width);
        head = tail;
      }
    }
    return lines.rows;
  }

  markers(present, { time, layers, chosen }, size) {
    const lines = new Lines(), { swarm, data } = this;
    for (const robot of present) {
      const place = swarm.at(robot, time), goal = swarm.goal(robot, time), colour = swarm.colour(robot);
      if (layers.has("boxes") || robot === chosen) lines.outline(boxFaces(sub(place, data.half), add(place, data.half)), colour, 1);
      if (goal && robot === chosen) lines.ring(goal.place, 2 * size, INK, 2);
      if (!layers.has("goals")) continue;
      for (const each of swarm.planned ? [goal] : data.robots[robot].goals) {
        if (each && norm(sub(each.place, place)) > 0.05) lines.ring(each.place, 1.1 * size, mix(colour, WHITE, 0.2), 1.3);
      }
    }
    for (const note of data.notes) {
      if (!note.stuck || time < note.time - 1e-6) continue;
      const [place, ...others] = note.robots.filter((name) => swarm.numbers.has(name)).map((name) => swarm.at(swarm.numbers.get(name), time));
      if (place) lines.ring(place, 2 * size, ALERT, 2);
      for (const other of note.place ? [note.place] : others) lines.add(place, other, ALERT, 1.6);
      if (note.place) lines.ring(note.place, 2 * size, ALERT, 2);
    }
    return lines.rows;
  }

  /** Draw the chosen robot's discrete path, granted stops and corridors. */
  plan({ time, layers, chosen }) {
    const { sketches, room } = this.data, lines = new Lines(), mesh = new Mesh();
    if (layers.has("path")) {
      const path = sketchAt(sketches.paths, 3, chosen, time).rows, stops = sketchAt(sketches.stops, 3, chosen, time).rows;
      lines.path(path, INK, 1.3);
      for (const vertex of path) lines.dot(vertex, INK, 5);
      for (let i = 0; i < stops.length; i += 2) lines.add(stops[i], stops[i + 1], INK, 4.5);
    }
    const planes = layers.has("corridors") ? sketchAt(sketches.corridors, 5, chosen, time).rows : [];
    for (const piece of new Set(planes.map((row) => row[0]))) {
      const faces = polytope(room, planes.filter((row) => row[0] === piece).map((row) => row.subarray(1)));
      const colour = mix([0.1, 0.4, 0.85], [0.95, 0.55, 0.1], piece / Math.max(planes.at(-1)[0], 1));
      lines.outline(faces, colour, 1.2);
      mesh.add(faces, colour);
    }
    this.paint.lines(this.paint.once(lines.rows));
    this.paint.mesh(this.paint.once(mesh.rows), { opacity: 0.09, depth: false, cull: true });
  }
}

/** How many rows have appeared by `time`, which is the last number of each. */
const appeared = (rows, width, time) => countUpTo(rows.length / width, (i) => rows[(i + 1) * width - 1], time);

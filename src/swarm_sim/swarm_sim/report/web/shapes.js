// Polytopes, and the rows of numbers that the painter draws.

/** The faces of a box, each anticlockwise from outside. */
function boxFaces(low, high) {
  const corner = (bits) => [0, 1, 2].map((axis) => ((bits >> axis) & 1 ? high : low)[axis]);
  return [[0, 4, 6, 2], [1, 3, 7, 5], [0, 1, 5, 4], [2, 6, 7, 3], [0, 2, 3, 1], [4, 5, 7, 6]].map((face) => face.map(corner));
}

/** The part of a convex polytope with `normal · x <= bound`. */
function clipFaces(faces, normal, bound) {
  const beyond = (point) => dot(normal, point) - bound;
  if (faces.every((face) => face.every((point) => beyond(point) < 1e-3))) return faces;
  const rim = [];
  const kept = faces.map((face) => face.flatMap((point, i) => {
    const next = face[(i + 1) % face.length], here = beyond(point), there = beyond(next);
    const points = here <= 0 ? [point] : [];
    if (here <= 0 !== there <= 0) {
      points.push(mix(point, next, here / (here - there)));
      if (here <= 0) rim.push(points[1]);
    }
    return points;
  }));
  if (rim.length > 2) {
    const centre = scale(rim.reduce(add), 1 / rim.length), first = sub(rim[0], centre), second = cross(normal, first);
    const bearing = (point) => Math.atan2(dot(sub(point, centre), second), dot(sub(point, centre), first));
    kept.push(rim.sort((a, b) => bearing(a) - bearing(b)));
  }
  return kept.filter((face) => face.length > 2);
}

function polytope(room, planes) {
  return planes.reduce((faces, plane) => clipFaces(faces, triple(plane, 0), plane[3]), boxFaces(room.min, room.max));
}

/** Rows of 10 numbers: both ends, colour, width in pixels. A line of no length is a dot. */
class Lines {
  rows = [];

  add(from, to, colour, width) {
    this.rows.push(from[0], from[1], from[2], to[0], to[1], to[2], colour[0], colour[1], colour[2], width);
  }

  dot(place, colour, width) {
    this.add(place, place, colour, width);
  }

  path(points, colour, width) {
    for (let i = 1; i < points.length; i++) this.add(points[i - 1], points[i], colour, width);
  }

  outline(faces, colour, width) {
    for (const face of faces) this.path([...face, face[0]], colour, width);
  }

  ring(centre, radius, colour, width) {
    const rim = (_, i) => add(centre, [radius * Math.cos((i * Math.PI) / 12), radius * Math.sin((i * Math.PI) / 12), 0]);
    this.path(Array.from({ length: 25 }, rim), colour, width);
  }
}

/** Rows of 9 numbers, one for each corner of each triangle: place, normal, colour. */
class Mesh {
  rows = [];

  add(faces, colour) {
    for (const face of faces) {
      for (let i = 2; i < face.length; i++) {
        const corners = [face[0], face[i - 1], face[i]];
        const normal = cross(sub(corners[1], corners[0]), sub(corners[2], corners[0]));
        const unit = scale(normal, 1 / (norm(normal) || 1));
        for (const corner of corners) this.rows.push(...corner, ...unit, ...colour);
      }
    }
    return this;
  }
}

/** A colour for each cell; consecutive ones differ clearly. */
function cellColour(cell) {
  const turn = 2 * Math.PI * (0.58 + cell * 0.381966);
  return [0, 1, 2].map((channel) => 0.56 + 0.3 * Math.cos(turn - (channel * 2 * Math.PI) / 3));
}

const cssColour = (colour) => `rgb(${colour.map((channel) => Math.round(255 * channel)).join(" ")})`;

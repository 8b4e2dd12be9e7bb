// The data that Python packed into the page.

const ARRAY_TYPES = { u2: Uint16Array, i4: Int32Array, f4: Float32Array };

/** Replace every packed array inside a JSON value with a typed array. */
async function unpack(value) {
  if (value === null || typeof value !== "object") return value;
  if (!value.packed) {
    for (const key of Object.keys(value)) {
      if (typeof value[key] === "object") value[key] = await unpack(value[key]);
    }
    return value;
  }
  const text = atob(value.bytes), deflated = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) deflated[i] = text.charCodeAt(i);
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const Type = ARRAY_TYPES[value.packed], size = Type.BYTES_PER_ELEMENT, count = planes.length / size;
  const bytes = new Uint8Array(planes.length);
  for (let byte = 0; byte < size; byte++) {
    for (let i = 0; i < count; i++) bytes[i * size + byte] = planes[byte * count + i];
  }
  return new Type(bytes.buffer);
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const add = (a, b) => [a[0] + b[0], a[1] + b[1], a[2] + b[2]];
const sub = (a, b) => [a[0] - b[0], a[1] - b[1], a[2] - b[2]];
const scale = (a, factor) => [a[0] * factor, a[1] * factor, a[2] * factor];
const mix = (a, b, share) => add(a, scale(sub(b, a), share));
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const norm = (a) => Math.sqrt(dot(a, a));
const triple = (array, first) => [array[first], array[first + 1], array[first + 2]];

/** How many of `count` ascending values are at most `limit`. */
function countUpTo(count, valueAt, limit) {
  let low = 0, high = count;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (valueAt(middle) <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Sampled positions of every robot. */
class Tracks {
  constructor(layout, { low, unit, steps }) {
    Object.assign(this, layout);
    const count = steps.length / 3;
    this.positions = new Float32Array(steps.length);
    for (let axis = 0; axis < 3; axis++) {
      for (let i = 0, level = 0; i < count; i++) {
        level = (level + steps[axis * count + i]) & 0xffff;
        this.positions[3 * i + axis] = low[axis] + level * unit[axis];
      }
    }
  }

  sample(robot, frame) {
    const first = this.offsets[robot];
    return triple(this.positions, 3 * clamp(first + frame - this.firsts[robot], first, this.offsets[robot + 1] - 1));
  }

  at(robot, time) {
    const frame = Math.floor(time * this.rate);
    return mix(this.sample(robot, frame), this.sample(robot, frame + 1), time * this.rate - frame);
  }

  /** Velocity (order 1) or acceleration (order 2), by differences wide enough to hide the rounding. */
  derivative(robot, time, order) {
    const step = Math.ceil(0.05 * order * this.rate) / this.rate;
    const before = this.at(robot, time - step), after = this.at(robot, time + step);
    if (order === 1) return scale(sub(after, before), 0.5 / step);
    return scale(sub(add(after, before), scale(this.at(robot, time), 2)), 1 / step ** 2);
  }
}

/** A robot's rows in the last round kept before `time`, and when that round began. */
function sketchAt(sketches, width, robot, time) {
  const { times, robots, offsets, values } = sketches;
  const end = countUpTo(times.length, (i) => times[i], time + 1e-4);
  for (let i = end - 1; i >= 0 && times[i] === times[end - 1]; i--) {
    if (robots[i] !== robot) continue;
    const rows = [];
    for (let row = offsets[i]; row < offsets[i + 1]; row++) rows.push(values.subarray(row * width, (row + 1) * width));
    return { time: times[i], rows };
  }
  return { time: null, rows: [] };
}

// An orbiting camera with z up.

const FOCAL = 4.2; // in half heights of the picture: a long lens, which keeps the room's shape

class Camera {
  constructor(canvas, { room, framing }, onChange, onClick) {
    Object.assign(this, { canvas, room, framing, onChange });
    let travel = 0, last = null;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      [travel, last] = [0, event];
    };
    canvas.onpointermove = (event) => {
      if (!last || event.pointerId !== last.pointerId) return;
      const x = event.clientX - last.clientX, y = event.clientY - last.clientY;
      [travel, last] = [travel + Math.hypot(x, y), event];
      if (travel < 4) return; // still a click
      if (event.shiftKey || event.buttons > 1) this.pan(x, y);
      else this.turn(this.azimuth - 0.3 * x, this.elevation + 0.3 * y);
      this.moved = true;
      onChange();
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => {
      if (last && travel < 4) onClick(event.offsetX, event.offsetY);
      last = null;
    };
    canvas.oncontextmenu = (event) => event.preventDefault();
    canvas.addEventListener("wheel", (event) => this.zoom(event), { passive: false });
  }

  turn(azimuth, elevation) {
    [this.azimuth, this.elevation] = [azimuth, clamp(elevation, 0, 90)];
    const a = (this.azimuth * Math.PI) / 180, e = (this.elevation * Math.PI) / 180;
    this.back = [Math.cos(a) * Math.cos(e), Math.sin(a) * Math.cos(e), Math.sin(e)];
    this.right = [-Math.sin(a), Math.cos(a), 0];
    this.up = cross(this.back, this.right);
  }

  /** m per CSS pixel at the target. */
  get pixel() {
    return (2 * this.distance) / FOCAL / Math.max(this.canvas.clientHeight, 1);
  }

  pan(x, y) {
    this.target = add(this.target, add(scale(this.right, -x * this.pixel), scale(this.up, y * this.pixel)));
  }

  /** Towards the pointer. */
  zoom(event) {
    event.preventDefault();
    const size = norm(sub(this.room.max, this.room.min));
    const wanted = this.distance * Math.exp(clamp(event.deltaY * (event.deltaMode ? 30 : 1), -200, 200) * 0.0015);
    const factor = clamp(wanted, 0.5, 30 * size) / this.distance;
    const x = event.offsetX - this.canvas.clientWidth / 2, y = event.offsetY - this.canvas.clientHeight / 2;
    this.pan(x * (factor - 1), y * (factor - 1));
    this.distance *= factor;
    this.moved = true;
    this.onChange();
  }

  /** Fill the picture with the flight, or with the whole room. */
  fit(wholeRoom) {
    const points = wholeRoom ? boxFaces(this.room.min, this.room.max).flat() : this.framing;
    const width = Math.max(this.canvas.clientWidth, 1), height = Math.max(this.canvas.clientHeight, 1);
    this.target = mix(this.room.min, this.room.max, 0.5);
    this.distance = 3 * norm(sub(this.room.max, this.room.min));
    for (let pass = 0; pass < 12; pass++) {
      const seen = points.map((point) => this.project(point));
      const [xs, ys] = [0, 1].map((axis) => seen.map((point) => point[axis]));
      const [left, right, top, bottom] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
      this.pan((width - left - right) / 2, (0.96 * height - top - bottom) / 2);
      this.distance *= Math.max((right - left) / (0.95 * width), (bottom - top) / (0.9 * height)) ** 0.7;
    }
  }

  get eye() {
    return add(this.target, scale(this.back, this.distance));
  }

  /** CSS pixels from the top left, and depth. */
  project(place) {
    const offset = sub(place, this.eye), depth = -dot(offset, this.back), pixel = (this.pixel * depth) / this.distance;
    const { clientWidth: width, clientHeight: height } = this.canvas;
    return [width / 2 + dot(offset, this.right) / pixel, height / 2 - dot(offset, this.up) / pixel, depth];
  }

  /** From the room to clip space, column by column. */
  matrix() {
    const near = this.distance / 30, far = 2 * this.distance + 2 * norm(sub(this.room.max, this.room.min));
    const row = (axis, factor, shift = 0) => [...scale(axis, factor), shift - factor * dot(axis, this.eye)];
    const rows = [
      row(this.right, (FOCAL * this.canvas.height) / this.canvas.width),
      row(this.up, FOCAL),
      row(this.back, (far + near) / (near - far), (2 * far * near) / (near - far)),
      row(this.back, -1),
    ];
    return [0, 1, 2, 3].flatMap((column) => rows.map((each) => each[column]));
  }
}

// A quantity over time, with its limit, the replay's cursor and the chosen robot's own curve.

const MARGIN = { left: 32, right: 6, top: 7, bottom: 15 };

/** A step of 1, 2 or 5 times a power of ten that cuts `range` into at most `most` parts. */
function tickStep(range, most) {
  const power = 10 ** Math.floor(Math.log10(range / most));
  return [1, 2, 5, 10].map((step) => step * power).find((step) => range / step <= most);
}

const short = (value) => String(Number(value.toPrecision(3)));

class Plot {
  constructor(parent, plot, swarm, seek) {
    Object.assign(this, { plot, swarm, duration: Math.max(swarm.data.duration, 1e-3), own: {} });
    const figure = element(parent, "figure");
    this.readout = element(element(figure, "figcaption", plot.title), "span");
    this.canvas = element(figure, "canvas");
    const finite = plot.values.filter(Number.isFinite), highest = finite.reduce((a, b) => Math.max(a, b), plot.limit ?? 1);
    // Separation and computing time matter near their limits, so what is far above is cut off.
    const median = finite.toSorted()[finite.length >> 1] ?? 0;
    const enough = plot.order || !plot.limit ? highest : Math.max(4 * plot.limit, 1.5 * median);
    this.top = 1.12 * Math.min(highest, enough);
    this.canvas.onpointerdown = this.canvas.onpointermove = (event) => {
      if (event.buttons) seek(((event.offsetX - MARGIN.left) / this.innerWidth) * this.duration);
    };
  }

  get innerWidth() {
    return this.canvas.clientWidth - MARGIN.left - MARGIN.right;
  }

  /** The chosen robot's value of the quantity, from the samples. */
  ownValue(robot, time) {
    const { swarm, plot } = this, { since, until } = swarm.data.robots[robot];
    if (time < since || time >= until) return NaN;
    if (plot.order) return norm(swarm.planned.derivative(robot, time, plot.order));
    return nearestTo(swarm, robot, time).gap;
  }

  draw({ time, chosen }) {
    const { canvas, plot } = this, density = window.devicePixelRatio, bottom = canvas.clientHeight - MARGIN.bottom;
    Object.assign(canvas, { width: canvas.clientWidth * density, height: canvas.clientHeight * density });
    const pen = canvas.getContext("2d"), width = this.innerWidth;
    const x = (at) => MARGIN.left + (Math.min(at / this.duration, 1)) * width;
    const y = (value) => bottom - Math.min(value / this.top, 2) * (bottom - MARGIN.top);
    const stroke = (times, values, colour, lineWidth, steps) => {
      pen.beginPath();
      values.forEach((value, i) => {
        if (!Number.isFinite(value)) return;
        Number.isFinite(values[i - 1]) ? pen.lineTo(x(times[i]), y(value)) : pen.moveTo(x(times[i]), y(value));
        if (steps) pen.lineTo(x(times[i + 1] ?? this.duration), y(value));
      });
      Object.assign(pen, { strokeStyle: colour, lineWidth, lineJoin: "round" }).stroke();
    };
    pen.scale(density, density);
    Object.assign(pen, { font: "10px system-ui, sans-serif", fillStyle: "#647084", textAlign: "right" });
    for (let value = 0; value <= this.top; value += tickStep(this.top, 3.5)) {
      stroke([0, this.duration], [value, value], "#e2e6ec", 1);
      pen.fillText(short(value), MARGIN.left - 5, y(value) + 3);
    }
    pen.textAlign = "center";
    for (let at = 0; x(at) < MARGIN.left + width - 10; at += tickStep(this.duration, 7)) pen.fillText(`${short(at)} s`, x(at), bottom + 12);

    const rounds = plot.times.length;
    for (let cell = 0; cell < (plot.cells?.length ?? 0) / rounds; cell++) {
      stroke(plot.times, plot.cells.subarray(cell * rounds, (cell + 1) * rounds), cssColour(cellColour(cell)), 1.2, true);
    }
    if (!plot.cells) stroke(plot.times, plot.values, chosen === null || plot.steps ? "#2563c9" : "#a9bddf", 1.4, plot.steps);
    if (chosen !== null && !plot.steps) {
      if (this.own.robot !== chosen) {
        const times = Array.from({ length: 400 }, (_, i) => (i / 399) * this.duration);
        this.own = { robot: chosen, times, values: times.map((at) => this.ownValue(chosen, at)) };
      }
      stroke(this.own.times, this.own.values, cssColour(scale(this.swarm.colour(chosen), 0.85)), 1.5);
    }
    if (plot.limit) {
      pen.setLineDash([4, 3]);
      stroke([0, this.duration], [plot.limit, plot.limit], "#c62f3a", 1);
      pen.setLineDash([]);
      Object.assign(pen, { fillStyle: "#c62f3a", textAlign: "right" });
      pen.fillText(plot.limitName ?? "limit", MARGIN.left + width - 3, y(plot.limit) + (plot.floor ? 11 : -3));
    }
    stroke([time, time], [0, this.top], "#1d2633", 1);
    const now = plot.values[Math.max(countUpTo(rounds, (i) => plot.times[i], time) - 1, 0)];
    this.readout.textContent = Number.isFinite(now) ? `${plot.cells ? now : now.toFixed(plot.steps ? 3 : 2)} ${plot.unit}` : "";
  }
}

/** The robot nearest to another, and how near in box widths. */
function nearestTo(swarm, robot, time) {
  const place = swarm.at(robot, time), half = swarm.data.half;
  let nearest = { gap: Infinity, robot: null };
  for (const other of swarm.present(time)) {
    const gap = Math.max(...sub(swarm.at(other, time), place).map((apart, axis) => Math.abs(apart) / (2 * half[axis])));
    if (other !== robot && gap < nearest.gap) nearest = { gap, robot: other };
  }
  return nearest;
}

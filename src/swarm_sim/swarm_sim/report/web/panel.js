// The text and controls around the picture. Data reaches the page only as text nodes, never as markup.

const byId = (id) => document.getElementById(id);
const MAX_LABELS = 24, FEW_EDGES = 4000;

function element(parent, tag, text = "", properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text }, properties));
}

/** The layers that this page has data for, and whether each is on at first. */
function layersOf(data) {
  const flight = Boolean(data.tracks);
  return new Map([
    ["obstacles", true],
    ["drones", true],
    flight && ["trails", true],
    data.measured && ["measured", true],
    ["boxes", false],
    ["goals", !flight || data.robots.length <= 60],
    data.chart && ["cells", !flight],
    data.chart && ["local goals", !flight],
    data.chart && ["vertices", !flight],
    data.chart?.edges.length && ["edges", !flight && data.chart.edges.length < 2 * FEW_EDGES],
    data.sketches && ["path", true],
    data.sketches && ["corridors", true],
  ].filter(Boolean));
}

function fillPanel(data, swarm, change) {
  byId("title").textContent = data.title;
  byId("subtitle").textContent = data.subtitle;
  byId("verdict").className = data.verdict.level;
  element(byId("verdict"), "b", data.verdict.word);
  element(byId("verdict"), "span", data.verdict.text);
  for (const [label, value, remark] of data.figures) {
    const figure = element(byId("figures"), "div");
    element(figure, "dt", label);
    element(element(figure, "dd", value), "small", remark);
  }
  for (const { text, level, robots, time } of data.notes) {
    const onclick = () => change({ chosen: swarm.numbers.get(robots[0]) ?? null, ...(time === null ? {} : { time, playing: false }) });
    element(byId("notes"), "button", text, { className: level, onclick });
  }
  element(byId("robot"), "option", "No robot", { value: "" });
  data.robots.forEach((robot, number) => element(byId("robot"), "option", robot.name, { value: number }));
  byId("robot").onchange = (event) => change({ chosen: event.target.value === "" ? null : Number(event.target.value) });
}

function statusOf(data, swarm, { chosen, time }) {
  if (chosen === null) return `Click a drone to see ${data.sketches ? "its path and corridors" : data.tracks ? "its own curves" : "what it can reach"}.`;
  const robot = data.robots[chosen], place = swarm.at(chosen, time), goal = swarm.goal(chosen, time);
  if (time < robot.since) return `Joins at ${robot.since.toFixed(1)} s.`;
  if (time >= robot.until) return `Left at ${robot.until.toFixed(1)} s.`;
  const where = `(${place.map((value) => value.toFixed(2)).join(", ")})`;
  if (!data.tracks) return `Starts at ${where}.\nThe roadmap is grey where it cannot get to.`;
  const arrived = robot.arrival !== null && time >= robot.arrival, nearest = nearestTo(swarm, chosen, time);
  const lines = [`${where}, ${arrived ? `arrived at ${robot.arrival.toFixed(1)} s` : goal ? `${norm(sub(goal.place, place)).toFixed(1)} m to go` : "no goal"}`];
  if (nearest.robot !== null) lines.push(`Nearest: ${data.robots[nearest.robot].name}, ${nearest.gap.toFixed(2)} box widths`);
  if (data.sketches) {
    const since = (key, width) => sketchAt(data.sketches[key], width, chosen, time).time?.toFixed(1).concat(" s") ?? "–";
    lines.push(`Path of ${since("paths", 3)}, corridors of ${since("corridors", 5)}`);
  }
  return lines.join("\n");
}

function showLabels(data, swarm, camera, { chosen, time }) {
  const stuck = data.notes.filter((note) => note.stuck && time >= note.time - 1e-6).slice(0, MAX_LABELS);
  const labelled = new Map([...stuck.flatMap((note) => note.robots).map((name) => swarm.numbers.get(name)), chosen].map((robot) => [robot, ""]));
  for (const note of stuck) labelled.set(swarm.numbers.get(note.robots[0]), "stuck");
  byId("labels").replaceChildren();
  for (const robot of swarm.present(time).filter((each) => labelled.has(each))) {
    const [x, y, depth] = camera.project(swarm.at(robot, time));
    if (depth <= 0) continue;
    const label = element(byId("labels"), "span", data.robots[robot].name, { className: labelled.get(robot) });
    Object.assign(label.style, { left: `${x}px`, top: `${y}px` });
  }
}

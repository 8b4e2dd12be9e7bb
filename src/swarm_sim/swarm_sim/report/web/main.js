// The state of the page, and what changes it.

/** `#t=12.5&robot=cf3&layers=drones,cells` opens the page at that moment. */
function firstState(data, swarm, layers) {
  const asked = new URLSearchParams(location.hash.slice(1)), time = parseFloat(asked.get("t"));
  const wanted = asked.get("layers")?.split(",");
  return {
    time: clamp(Number.isFinite(time) ? time : data.opening, 0, data.duration),
    chosen: swarm.numbers.get(asked.get("robot") ?? data.chosen) ?? null,
    layers: new Set([...layers.keys()].filter((name) => (wanted ? wanted.includes(name) : layers.get(name)))),
    cut: 1,
    playing: false,
  };
}

async function main() {
  const data = await unpack(JSON.parse(byId("data").textContent));
  const swarm = new Swarm(data), layers = layersOf(data), state = firstState(data, swarm, layers), canvas = byId("view");
  const gl = canvas.getContext("webgl2", { alpha: false, preserveDrawingBuffer: true });
  let scene = gl && new Scene(gl, data, swarm), pending = false, lastFrame = null;

  function change(changes = {}) {
    Object.assign(state, changes);
    state.time = clamp(state.time, 0, data.duration);
    if (!pending) requestAnimationFrame(frame);
    pending = true;
  }

  function frame(now) {
    pending = false;
    if (state.playing) {
      const time = state.time + ((now - (lastFrame ?? now)) / 1000) * Number(byId("pace").value);
      change({ time, playing: time < data.duration });
    }
    lastFrame = state.playing ? now : null;
    for (const button of byId("layers").children) button.setAttribute("aria-pressed", state.layers.has(button.name));
    byId("timeline").value = state.time;
    byId("clock").textContent = `${state.time.toFixed(1)} / ${data.duration.toFixed(1)} s`;
    byId("play").textContent = state.playing ? "Pause" : "Play";
    byId("robot").value = state.chosen ?? "";
    byId("status").textContent = statusOf(data, swarm, state);
    for (const plot of plots) plot.draw(state);
    if (!camera.moved) camera.fit(state.layers.has("cells") || state.layers.has("vertices"));
    scene?.draw(camera, state);
    showLabels(data, swarm, camera, state);
  }

  function pick(x, y) {
    let chosen = null, least = 20; // CSS pixels
    for (const robot of swarm.present(state.time)) {
      const seen = camera.project(swarm.at(robot, state.time)), away = Math.hypot(seen[0] - x, seen[1] - y);
      if (seen[2] > 0 && away < least) [chosen, least] = [robot, away];
    }
    change({ chosen });
  }

  function look(azimuth, elevation) {
    camera.turn(azimuth, elevation);
    camera.moved = false;
    change();
  }

  const seek = (time) => change({ time, playing: false });
  const play = () => change({ playing: !state.playing, time: state.time < data.duration ? state.time : 0 });
  const camera = new Camera(canvas, data, change, pick);
  const plots = data.plots.map((plot) => new Plot(byId("plots"), plot, swarm, seek));
  fillPanel(data, swarm, change);
  for (const name of layers.keys()) {
    const onclick = () => {
      if (!state.layers.delete(name)) state.layers.add(name);
      change();
    };
    element(byId("layers"), "button", name[0].toUpperCase() + name.slice(1), { name, onclick });
  }
  byId("hint").textContent = scene
    ? `Grid ${short(scene.gridStep)} m · drag to turn, shift-drag to move, scroll to zoom`
    : "This browser offers no WebGL 2, which the 3D view needs.";
  byId("transport").hidden = !data.tracks;
  byId("timeline").max = data.duration;
  byId("timeline").oninput = (event) => seek(event.target.valueAsNumber);
  byId("cut").oninput = (event) => change({ cut: event.target.valueAsNumber });
  byId("play").onclick = play;
  byId("reset").onclick = () => look(...data.view);
  byId("top").onclick = () => look(90 * Math.round(data.view[0] / 90), 90);
  byId("save").onclick = () => Object.assign(document.createElement("a"), { href: canvas.toDataURL(), download: "swarm.png" }).click();
  document.onkeydown = (event) => {
    const step = { ArrowLeft: -0.1, ArrowRight: 0.1 }[event.key], tag = event.target.tagName;
    if (step && tag !== "SELECT" && event.target.id !== "cut") seek(state.time + step * (event.shiftKey ? 10 : 1));
    else if (event.key === " " && tag !== "SELECT" && tag !== "BUTTON") play();
    else return;
    event.preventDefault();
  };
  canvas.addEventListener("webglcontextlost", (event) => event.preventDefault());
  canvas.addEventListener("webglcontextrestored", () => {
    scene = new Scene(gl, data, swarm);
    change();
  });
  new ResizeObserver(() => change()).observe(canvas);
  look(...data.view);
}

const ready = main();

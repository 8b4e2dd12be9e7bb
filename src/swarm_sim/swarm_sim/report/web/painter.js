// WebGL 2: thick lines, and copies of a mesh.

const SHARED_GLSL = `#version 300 es
precision highp float;
uniform mat4 matrix;
uniform vec3 low, high, screen; // screen: width, height, and pixels per CSS pixel
uniform float ceiling, opacity, byHeight, shadow, slant; // shadow: 0, or the grey of a copy flat on the floor
vec3 lowered(vec3 place) {
  place.z = min(place.z, ceiling);
  return shadow > 0. ? vec3(place.xy + slant * vec2(1., .7) * (place.z - low.z), low.z) : place;
}
bool hidden(vec3 place) {
  return shadow > 0. && (any(lessThan(place.xy, low.xy)) || any(greaterThan(place.xy, high.xy)));
}
vec4 shown(vec3 colour) {
  return shadow > 0. ? vec4(shadow - .012, shadow, shadow + .018, 1.) : vec4(colour, opacity);
}
`;

const LINE_GLSL = [`
layout(location = 0) in vec3 from;
layout(location = 1) in vec3 to;
layout(location = 2) in vec4 style;
out vec3 colour, place, spot; // spot / w: pixels along and across the line
flat out vec2 size;
void main() {
  vec4 a = matrix * vec4(lowered(from), 1.), b = matrix * vec4(lowered(to), 1.);
  if (min(from.z, to.z) > ceiling || max(a.z + a.w, b.z + b.w) < 0.) { gl_Position = vec4(2., 2., 2., 1.); return; }
  if (a.z < -a.w) a = mix(a, b, (a.z + a.w) / (a.z + a.w - b.z - b.w));
  if (b.z < -b.w) b = mix(b, a, (b.z + b.w) / (b.z + b.w - a.z - a.w));
  vec2 run = (b.xy / b.w - a.xy / a.w) * screen.xy / 2.;
  size = vec2(length(run), style.a * screen.z / 2.);
  vec2 along = size.x > 1e-3 ? run / size.x : vec2(1., 0.);
  bool last = gl_VertexID > 1;
  vec2 corner = vec2(last ? 1. : -1., gl_VertexID % 2 == 0 ? 1. : -1.) * size.y;
  gl_Position = last ? b : a;
  gl_Position.xy += (corner.x * along + corner.y * vec2(-along.y, along.x)) * 2. / screen.xy * gl_Position.w;
  spot = vec3(corner + vec2(last ? size.x : 0., 0.), 1.) * gl_Position.w;
  colour = style.rgb;
  place = lowered(last ? to : from);
}`, `
in vec3 colour, place, spot;
flat in vec2 size;
out vec4 result;
void main() {
  vec2 at = spot.xy / spot.z;
  bool rounded = size.y > 1.6 && distance(at, vec2(clamp(at.x, 0., size.x), 0.)) > size.y + .3;
  if (rounded || hidden(place)) discard;
  result = shown(colour);
}`];

const MESH_GLSL = [`
layout(location = 0) in vec3 corner;
layout(location = 1) in vec3 normal;
layout(location = 2) in vec3 tint;
layout(location = 3) in vec3 origin;
layout(location = 4) in vec3 size;
layout(location = 5) in vec3 up;
layout(location = 6) in vec3 paint;
flat out vec3 colour;
out vec3 place;
void main() {
  vec3 side = normalize(cross(up, vec3(1., 0., 0.)));
  mat3 turn = mat3(cross(side, up), side, up);
  place = lowered(origin + turn * (corner * size));
  gl_Position = origin.z > ceiling ? vec4(2., 2., 2., 1.) : matrix * vec4(place, 1.);
  colour = tint * paint * (.8 + .22 * dot(turn * normal, vec3(-.25, -.45, .86)));
}`, `
flat in vec3 colour;
in vec3 place;
out vec4 result;
void main() {
  if (hidden(place)) discard;
  vec3 ramp = mix(vec3(1.2, 1.15, 1.08), vec3(.66, .72, .8), (place.z - low.z) / (high.z - low.z));
  result = shown(colour * mix(vec3(1.), ramp, byHeight));
}`];

/** A copy of a mesh is 12 numbers: origin, size, its z axis, colour. This one leaves the mesh as it is. */
const AS_IT_IS = [0, 0, 0, 1, 1, 1, 0, 0, 1, 1, 1, 1];

class Painter {
  constructor(gl, room) {
    Object.assign(this, { gl, room });
    this.lineProgram = this.compile(LINE_GLSL);
    this.meshProgram = this.compile(MESH_GLSL);
    this.single = this.buffer(AS_IT_IS);
    this.temporary = [];
  }

  compile(sources) {
    const gl = this.gl, program = gl.createProgram();
    [gl.VERTEX_SHADER, gl.FRAGMENT_SHADER].forEach((kind, i) => {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, SHARED_GLSL + sources[i]);
      gl.compileShader(shader);
      gl.attachShader(program, shader);
    });
    gl.linkProgram(program);
    if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw new Error(gl.getProgramInfoLog(program));
    return program;
  }

  buffer(rows) {
    const gl = this.gl, handle = gl.createBuffer();
    gl.bindBuffer(gl.ARRAY_BUFFER, handle);
    gl.bufferData(gl.ARRAY_BUFFER, new Float32Array(rows), gl.STATIC_DRAW);
    return { handle, length: rows.length };
  }

  /** A buffer that lasts until the next frame. */
  once(rows) {
    this.temporary.push(this.buffer(rows));
    return this.temporary.at(-1);
  }

  begin(camera) {
    const gl = this.gl, canvas = gl.canvas, density = Math.min(window.devicePixelRatio, 2);
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.max(Math.round(size * density), 1));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    for (const { handle } of this.temporary.splice(0)) gl.deleteBuffer(handle);
    [this.matrix, this.screen] = [camera.matrix(), [width, height, density]];
    gl.viewport(0, 0, width, height);
    gl.clearColor(1, 1, 1, 1);
    gl.depthMask(true);
    gl.colorMask(true, true, true, true);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    for (const feature of [gl.DEPTH_TEST, gl.BLEND, gl.POLYGON_OFFSET_FILL]) gl.enable(feature);
    gl.blendFunc(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA);
  }

  clearDepth() {
    this.gl.depthMask(true);
    this.gl.clear(this.gl.DEPTH_BUFFER_BIT);
  }

  /** Options: the uniforms of SHARED_GLSL, and whether to write `depth` and `colour` and `cull` back faces. */
  use(program, { depth = true, colour = true, cull = false, ...uniforms }) {
    const gl = this.gl, place = (name) => gl.getUniformLocation(program, name);
    gl.useProgram(program);
    gl.uniformMatrix4fv(place("matrix"), false, this.matrix);
    for (const [name, value] of [["low", this.room.min], ["high", this.room.max], ["screen", this.screen]]) {
      gl.uniform3fv(place(name), value);
    }
    const values = { ceiling: 1e9, opacity: 1, byHeight: 0, shadow: 0, slant: 0, ...uniforms };
    for (const name in values) gl.uniform1f(place(name), values[name]);
    gl.depthMask(depth && !values.shadow);
    gl.depthFunc(gl.LEQUAL);
    gl.colorMask(colour, colour, colour, colour);
    cull ? gl.enable(gl.CULL_FACE) : gl.disable(gl.CULL_FACE);
    for (let location = 0; location < 7; location++) gl.disableVertexAttribArray(location);
  }

  feed(buffer, firstLocation, sizes, divisor) {
    const gl = this.gl, stride = 4 * sizes.reduce((a, b) => a + b);
    gl.bindBuffer(gl.ARRAY_BUFFER, buffer.handle);
    sizes.forEach((size, i) => {
      gl.enableVertexAttribArray(firstLocation + i);
      gl.vertexAttribPointer(firstLocation + i, size, gl.FLOAT, false, stride, 12 * i);
      gl.vertexAttribDivisor(firstLocation + i, divisor);
    });
  }

  lines(buffer, options = {}, count = buffer.length / 10) {
    if (!count) return;
    this.use(this.lineProgram, options);
    this.gl.polygonOffset(0, 0);
    this.feed(buffer, 0, [3, 3, 4], 1);
    this.gl.drawArraysInstanced(this.gl.TRIANGLE_STRIP, 0, 4, count);
  }

  mesh(buffer, { copies = this.single, count = copies.length / 12, corners = buffer.length / 9, ...options }) {
    if (!count || !corners) return;
    this.use(this.meshProgram, options);
    this.gl.polygonOffset(1, 2); // lets an edge show on its own face
    this.feed(buffer, 0, [3, 3, 3], 0);
    this.feed(copies, 3, [3, 3, 3, 3], 1);
    this.gl.drawArraysInstanced(this.gl.TRIANGLES, 0, corners, count);
  }
}

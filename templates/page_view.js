"use strict";
// Draws meshes. One hidden WebGL canvas serves every view, since a page may have only a few contexts.

const VERTEX_SHADER = `#version 300 es
uniform mat4 place, camera;
layout(location = 0) in vec3 corner;
layout(location = 1) in int group;
layout(location = 2) in vec3 colour;
out vec3 world;
flat out int id;
flat out vec3 paint;
void main() {
  world = (place * vec4(corner, 1)).xyz;
  gl_Position = camera * vec4(world, 1);
  id = group;
  paint = colour;
}`;

const FRAGMENT_SHADER = `#version 300 es
precision highp float;
precision highp int;
uniform float cut;
uniform vec3 light;
uniform int first, picked, mode; // 0 shades, 1 shows the picked group through the rest, 2 writes ids, 3 shows a whole body so
in vec3 world;
flat in int id;
flat in vec3 paint;
out vec4 pixel;
void main() {
  vec3 normal = normalize(cross(dFdx(world), dFdy(world)));
  if (world.z > cut || (mode == 1 && id != picked)) discard;
  int number = gl_FrontFacing ? first + id + 1 : 0;
  vec3 own = picked < 0 ? paint : id == picked ? vec3(1, 0.6, 0) : vec3(0.82);
  // Where the cut opens a solid, one sees the back of its far side.
  vec3 shaded = gl_FrontFacing ? own * (0.68 + 0.32 * dot(normal, light)) * 1.08 : vec3(0.2, 0.23, 0.27);
  if (mode == 2) pixel = vec4(vec3(number & 255, number >> 8 & 255, number >> 16) / 255.0, 1);
  else pixel = mode != 0 ? vec4(own, 1) * (mode == 1 ? 0.45 : 0.2) : vec4(shaded, 1);
}`;

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const apply = (matrix, point) => matrix.slice(0, 3).map(row => dot(row, point) + row[3]);
const blend = (a, b, share) => a.map((each, k) => each + (b[k] - each) * Math.min(share, 1));

function colourOf(label) {
  if ("face" in label) {
    const hue = label.face * 0.381966 * 2 * Math.PI, level = 185 - 22 * (label.face % 3);
    return [0, 1, 2].map(k => level + 68 * Math.cos(hue + 3.6 - (k * 2 * Math.PI) / 3));
  }
  if (label.change) return label.change === "added" ? [0, 158, 115] : [213, 70, 0];
  if (!("margin" in label)) return label.added ? [130, 138, 145] : [215, 215, 210];
  if (label.margin < 0) return blend([245, 150, 70], [170, 25, 25], -label.margin);
  return blend([165, 215, 235], [35, 105, 190], label.margin);
}

async function unpack(text, Type) {
  const binary = atob(text), bytes = new Uint8Array(binary.length);
  for (let k = 0; k < bytes.length; k++) bytes[k] = binary.charCodeAt(k);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Type(await new Response(stream).arrayBuffer());
}

async function unpackMesh([vertices, steps]) {
  const triangles = await unpack(steps, Int32Array);
  for (let k = 1; k < triangles.length; k++) triangles[k] += triangles[k - 1];
  return { vertices: await unpack(vertices, Float32Array), triangles };
}

// The box of some placed bodies. Copies that are turned alike are measured once.
function boundsOf(bodies) {
  const low = [Infinity, Infinity, Infinity], high = low.map(each => -each);
  for (const { vertices: v, matrices } of bodies) {
    const spans = new Map();
    for (const matrix of matrices) {
      matrix.slice(0, 3).forEach(([x, y, z, shift], axis) => {
        const key = `${x} ${y} ${z}`;
        if (!spans.has(key)) {
          let least = Infinity, most = -Infinity;
          for (let k = 0; k < v.length; k += 3) {
            const along = x * v[k] + y * v[k + 1] + z * v[k + 2];
            least = Math.min(least, along);
            most = Math.max(most, along);
          }
          spans.set(key, [least, most]);
        }
        low[axis] = Math.min(low[axis], spans.get(key)[0] + shift);
        high[axis] = Math.max(high[axis], spans.get(key)[1] + shift);
      });
    }
  }
  return { low, high, centre: blend(low, high, 0.5), size: high.map((each, k) => each - low[k]) };
}

// The closed outlines of a placed body at a height, each a flat list of x and y.
function outlinesAt({ vertices: v, triangles }, matrix, height) {
  const count = v.length / 3, [x, y, z, shift] = matrix[2], above = new Float64Array(count);
  for (let k = 0; k < count; k++) above[k] = x * v[3 * k] + y * v[3 * k + 1] + z * v[3 * k + 2] + shift - height;
  const next = new Map(); // from the edge where a segment starts, to those where it may end
  for (let k = 0; k < triangles.length; k += 3) {
    let from = -1, to = -1;
    for (let side = 0; side < 3; side++) {
      const a = triangles[k + side], b = triangles[k + ((side + 1) % 3)];
      if (above[a] > 0 && above[b] <= 0) from = b * count + a;
      if (above[a] <= 0 && above[b] > 0) to = a * count + b;
    }
    if (from >= 0) next.has(from) ? next.get(from).push(to) : next.set(from, [to]);
  }
  const loops = [];
  for (const [start, ends] of next) {
    while (ends.length) {
      const loop = [];
      for (let edge = start; next.get(edge)?.length; edge = next.get(edge).pop()) {
        const [a, b] = [Math.floor(edge / count), edge % count], share = above[a] / (above[a] - above[b]);
        const point = blend([...v.subarray(3 * a, 3 * a + 3)], v.subarray(3 * b, 3 * b + 3), share);
        loop.push(dot(matrix[0], point), dot(matrix[1], point));
      }
      loops.push(loop);
    }
  }
  return loops;
}

class Painter {
  constructor() {
    this.canvas = document.createElement("canvas");
    const gl = (this.gl = this.canvas.getContext("webgl2", { antialias: false }));
    if (!gl) return;
    this.program = gl.createProgram();
    for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(this.program, shader);
    }
    gl.linkProgram(this.program);
    gl.useProgram(this.program);
    gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
  }

  upload({ vertices, triangles, groups, labels }) {
    const gl = this.gl, array = gl.createVertexArray(), count = triangles.length, palette = labels.map(colourOf);
    const corners = new Float32Array(3 * count), ids = new Int32Array(count), colours = new Uint8Array(4 * count);
    for (let k = 0; k < count; k++) {
      ids[k] = groups[Math.floor(k / 3)];
      for (let axis = 0; axis < 3; axis++) {
        corners[3 * k + axis] = vertices[3 * triangles[k] + axis];
        colours[4 * k + axis] = palette[ids[k]][axis];
      }
    }
    gl.bindVertexArray(array);
    [corners, ids, colours].forEach((data, place) => {
      gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
      gl.bufferData(gl.ARRAY_BUFFER, data, gl.STATIC_DRAW);
      gl.enableVertexAttribArray(place);
      if (data === ids) gl.vertexAttribIPointer(place, 1, gl.INT, 0, 0);
      else if (data === corners) gl.vertexAttribPointer(place, 3, gl.FLOAT, false, 0, 0);
      else gl.vertexAttribPointer(place, 3, gl.UNSIGNED_BYTE, true, 4, 0);
    });
    return array;
  }

  // `camera` has the rows that take the plate to the screen. Leaves the picture on this.canvas.
  paint(bodies, { width, height, camera, light, cut, picked }, modes) {
    const gl = this.gl, uniform = name => gl.getUniformLocation(this.program, name);
    if (this.canvas.width !== width || this.canvas.height !== height) Object.assign(this.canvas, { width, height });
    gl.viewport(0, 0, width, height);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.uniformMatrix4fv(uniform("camera"), true, camera.flat());
    gl.uniform3fv(uniform("light"), light);
    gl.uniform1f(uniform("cut"), cut);
    gl.uniform1i(uniform("picked"), picked);
    for (const mode of modes) {
      gl.uniform1i(uniform("mode"), mode);
      gl.enable(mode % 2 ? gl.BLEND : gl.DEPTH_TEST);
      gl.disable(mode % 2 ? gl.DEPTH_TEST : gl.BLEND);
      let first = 0;
      for (const body of bodies) {
        if (mode === 3 && !body.labels[0].change) continue; // edits may lie inside a part
        gl.bindVertexArray((body.array ??= this.upload(body)));
        gl.uniform1i(uniform("first"), first);
        for (const matrix of body.matrices) {
          gl.uniformMatrix4fv(uniform("place"), true, matrix.flat());
          gl.drawArrays(gl.TRIANGLES, 0, body.triangles.length);
        }
        first += body.labels.length;
      }
    }
  }

  // The body and the label under a point, given as shares of the width and the height.
  labelAt(bodies, shot, across, down) {
    const gl = this.gl, pixel = new Uint8Array(4);
    this.paint(bodies, shot, [2]);
    gl.readPixels(across * shot.width, (1 - down) * shot.height, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, pixel);
    let number = pixel[0] + (pixel[1] << 8) + (pixel[2] << 16) - 1;
    for (const body of number < 0 ? [] : bodies) {
      if (number < body.labels.length) return { body, label: body.labels[number] };
      number -= body.labels.length;
    }
    return null;
  }
}

// Draws meshes. One hidden WebGL canvas serves every view, since a page may have only a few contexts.

const SHADE = 0, SEE_THROUGH = 1, NUMBER = 2; // passes
const HIDDEN = 0, PLAIN = 1, GLOWING = 2; // how a label's triangles show. Glowing ones show through the rest
const PALETTE_WIDTH = 1024;

const VERTEX_SHADER = `#version 300 es
uniform mat4 place, camera;
uniform sampler2D palette;
uniform highp int first;
layout(location = 0) in vec3 corner;
layout(location = 1) in int group;
out vec3 world;
flat out int id;
flat out vec4 paint;
void main() {
  world = (place * vec4(corner, 1)).xyz;
  gl_Position = camera * vec4(world, 1);
  id = first + group;
  paint = texelFetch(palette, ivec2(id % ${PALETTE_WIDTH}, id / ${PALETTE_WIDTH}), 0);
}`;

const FRAGMENT_SHADER = `#version 300 es
precision highp float;
precision highp int;
uniform float cut;
uniform vec3 light;
uniform int pass;
in vec3 world;
flat in int id;
flat in vec4 paint;
out vec4 pixel;
void main() {
  vec3 normal = normalize(cross(dFdx(world), dFdy(world)));
  int shows = int(paint.a * 255.0 + 0.5), number = gl_FrontFacing ? id + 1 : 0;
  if (pass == ${SEE_THROUGH} ? shows != ${GLOWING} : shows == ${HIDDEN} || world.z > cut) discard;
  // Where the cut opens a solid, one sees the back of its far side.
  vec3 shaded = gl_FrontFacing ? paint.rgb * (0.68 + 0.32 * dot(normal, light)) * 1.08 : vec3(0.3, 0.34, 0.39);
  if (pass == ${NUMBER}) pixel = vec4(vec3(number & 255, number >> 8 & 255, number >> 16) / 255.0, 1);
  else pixel = pass == ${SEE_THROUGH} ? vec4(paint.rgb, 1) * 0.25 : vec4(shaded, 1);
}`;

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
    gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.NEAREST);
  }

  upload({ vertices, triangles, groups }) {
    const gl = this.gl, array = gl.createVertexArray(), count = triangles.length;
    const corners = new Float32Array(3 * count), ids = new Int32Array(count);
    for (let k = 0; k < count; k++) {
      ids[k] = groups[Math.floor(k / 3)];
      for (let axis = 0; axis < 3; axis++) corners[3 * k + axis] = vertices[3 * triangles[k] + axis];
    }
    gl.bindVertexArray(array);
    [corners, ids].forEach((data, place) => {
      gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
      gl.bufferData(gl.ARRAY_BUFFER, data, gl.STATIC_DRAW);
      gl.enableVertexAttribArray(place);
      if (data === ids) gl.vertexAttribIPointer(place, 1, gl.INT, 0, 0);
      else gl.vertexAttribPointer(place, 3, gl.FLOAT, false, 0, 0);
    });
    return array;
  }

  setPalette(styles) {
    const gl = this.gl, rows = Math.ceil(styles.length / PALETTE_WIDTH), texels = new Uint8Array(4 * PALETTE_WIDTH * rows);
    texels.set(styles.flat());
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, PALETTE_WIDTH, rows, 0, gl.RGBA, gl.UNSIGNED_BYTE, texels);
  }

  // `camera` has the rows that take the plate to the screen, and `styleOf` gives a label's colour and how it shows.
  // Leaves the picture on this.canvas.
  paint(bodies, { width, height, camera, light, cut, styleOf }, passes) {
    const gl = this.gl, uniform = name => gl.getUniformLocation(this.program, name);
    const styles = bodies.map(body => body.labels.map(label => styleOf(body, label)));
    if (this.canvas.width !== width || this.canvas.height !== height) Object.assign(this.canvas, { width, height });
    gl.viewport(0, 0, width, height);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.uniformMatrix4fv(uniform("camera"), true, camera.flat());
    gl.uniform3fv(uniform("light"), light);
    gl.uniform1f(uniform("cut"), cut);
    this.setPalette(styles.flat());
    for (const pass of passes) {
      const isClear = pass === SEE_THROUGH;
      gl.uniform1i(uniform("pass"), pass);
      gl.enable(isClear ? gl.BLEND : gl.DEPTH_TEST);
      gl.disable(isClear ? gl.DEPTH_TEST : gl.BLEND);
      let first = 0;
      bodies.forEach((body, index) => {
        gl.uniform1i(uniform("first"), first);
        first += body.labels.length;
        if (isClear && !styles[index].some(style => style[3] === GLOWING)) return;
        gl.bindVertexArray((body.array ??= this.upload(body)));
        for (const matrix of body.matrices) {
          gl.uniformMatrix4fv(uniform("place"), true, matrix.flat());
          gl.drawArrays(gl.TRIANGLES, 0, body.triangles.length);
        }
      });
    }
  }

  // The body and the label under a point, given as shares of the width and the height.
  labelAt(bodies, shot, across, down) {
    const gl = this.gl, pixel = new Uint8Array(4);
    this.paint(bodies, shot, [NUMBER]);
    gl.readPixels(across * shot.width, (1 - down) * shot.height, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, pixel);
    let number = pixel[0] + (pixel[1] << 8) + (pixel[2] << 16) - 1;
    for (const body of number < 0 ? [] : bodies) {
      if (number < body.labels.length) return { body, label: body.labels[number] };
      number -= body.labels.length;
    }
    return null;
  }
}

const painter = new Painter();

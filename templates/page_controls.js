// The views of a page: their cameras, layer sliders and lists of faces.

const EYES = { corner: [0.6, 0.45], top: [0, Math.PI / 2], front: [0, 0], side: [Math.PI / 2, 0], below: [0.6, -0.6] };
const OVERSAMPLING = 2;
const painter = new Painter();

function cleared(canvas) {
  canvas.width = Math.max(canvas.clientWidth, 1) * OVERSAMPLING;
  canvas.height = Math.max(canvas.clientHeight, 1) * OVERSAMPLING;
  return canvas.getContext("2d");
}

class View {
  constructor(element, { volume, layers }, bodies) {
    Object.assign(this, { element, volume, bodies, bounds: boundsOf(bodies), cut: 1e30, picked: -1, linked: [this] });
    this.eye = { angles: EYES.corner, zoom: 1, pan: [0, 0] };
    this.canvas = element.querySelector(".solid");
    this.hint = element.querySelector(".hint");
    this.slider = element.querySelector("input");
    this.layers = [];
    for (const { count, thickness_mm: thickness } of layers ?? []) {
      for (let k = 0; k < count; k++) this.layers.push({ thickness, top: (this.layers.at(-1)?.top ?? 0) + thickness });
    }
    this.slider?.addEventListener("input", () => this.showLayer());
    this.listenToRows();
    if (painter.gl) this.listenToPointer();
    else this.hint.textContent = "This browser has no WebGL 2, which the 3D view needs.";
  }

  get axes() {
    const [turn, tilt] = this.eye.angles, { sin, cos } = Math;
    const right = [cos(turn), sin(turn), 0], toward = [sin(turn) * cos(tilt), -cos(turn) * cos(tilt), sin(tilt)];
    return [right, [-sin(turn) * sin(tilt), cos(turn) * sin(tilt), cos(tilt)], toward];
  }

  get shot() {
    const { width, height } = this.canvas, [right, up, toward] = this.axes, { zoom, pan } = this.eye;
    const radius = Math.max(...this.linked.map(view => Math.hypot(...view.bounds.size))) / 2 || 1;
    const pixels = (Math.min(width, 1.15 * height) * zoom) / radius;
    const row = (axis, scale, shift) => [...axis.map(each => each * scale), shift - dot(axis, this.bounds.centre) * scale];
    const camera = [row(right, pixels / width, pan[0]), row(up, pixels / height, pan[1]), row(toward, -0.9 / radius, 0)];
    const light = toward.map((each, k) => 0.7 * each + 0.6 * up[k] - 0.38 * right[k]);
    return { width, height, camera: [...camera, [0, 0, 0, 1]], light, cut: this.cut, picked: this.picked };
  }

  draw() {
    const context = cleared(this.canvas), shot = this.shot;
    if (!painter.gl) return;
    if (this.volume) this.drawPlate(context, shot);
    painter.paint(this.bodies, shot, this.picked < 0 ? [0, 3] : [0, 1]);
    context.drawImage(painter.canvas, 0, 0);
    context.font = `${13 * OVERSAMPLING}px sans-serif`;
    context.textAlign = "center";
    context.lineWidth = OVERSAMPLING;
    context.strokeStyle = context.fillStyle = "#5b6570";
    const [right, up] = this.axes, x = shot.width - 45 * OVERSAMPLING, y = 45 * OVERSAMPLING, arm = 26 * OVERSAMPLING;
    [..."xyz"].forEach((name, k) => {
      context.stroke(new Path2D(`M${x} ${y}l${right[k] * arm} ${-up[k] * arm}`));
      if (Math.hypot(right[k], up[k]) > 0.2) context.fillText(name, x + right[k] * arm * 1.35, y - up[k] * arm * 1.35 + 8);
    });
  }

  // The plate, ruled every 10 mm.
  drawPlate(context, { camera, width, height }) {
    const [dx, dy] = this.volume;
    const at = (x, y) => {
      const [across, up] = apply(camera, [x, y, 0]);
      return `${((across + 1) * width) / 2} ${((1 - up) * height) / 2}`;
    };
    const plate = new Path2D(`M${at(0, 0)}L${at(dx, 0)}L${at(dx, dy)}L${at(0, dy)}Z`);
    Object.assign(context, { fillStyle: "#e9edf1", strokeStyle: "#ccd3da", lineWidth: OVERSAMPLING / 2 });
    context.fill(plate);
    for (let x = 10; x < dx; x += 10) plate.addPath(new Path2D(`M${at(x, 0)}L${at(x, dy)}`));
    for (let y = 10; y < dy; y += 10) plate.addPath(new Path2D(`M${at(0, y)}L${at(dx, y)}`));
    context.stroke(plate);
  }

  showLayer() {
    const number = this.slider.valueAsNumber, { top, thickness } = this.layers[number - 1];
    this.cut = number < this.layers.length ? top + 1e-4 : 1e30;
    this.drawSection(top - thickness / 2 - 1e-5);
    const text = `layer ${number} of ${this.layers.length}: ${thickness} mm, up to ${+top.toFixed(3)} mm`;
    this.element.querySelector("output").value = text;
    const cursor = this.element.querySelector(".cursor");
    const [left, right, bottom, roof, most] = cursor.dataset.axes.split(" ").map(Number);
    cursor.setAttribute("d", `M${left} ${bottom + ((roof - bottom) * top) / most}H${right}`);
    this.draw();
  }

  drawSection(height) {
    const context = cleared(this.element.querySelector(".section")), { centre, size } = this.bounds;
    const { width: across, height: down } = context.canvas, scale = 0.88 * Math.min(across / size[0], down / size[1]);
    context.font = `${12 * OVERSAMPLING}px sans-serif`;
    context.fillStyle = "#5b6570";
    context.fillText("this layer, from above", 8 * OVERSAMPLING, 14 * OVERSAMPLING);
    context.fillStyle = "#333b45";
    for (const body of this.bodies) {
      const paths = new Map(); // copies that are turned alike are cut once
      for (const matrix of body.matrices) {
        const key = matrix.flatMap((row, k) => (k < 2 ? row.slice(0, 3) : row)).join();
        if (!paths.has(key)) paths.set(key, new Path2D(outlinesAt(body, matrix, height).map(loop => `M${loop}Z`).join("")));
        const [x, y] = [0, 1].map(k => (matrix[k][3] - centre[k]) * scale);
        context.setTransform(scale, 0, 0, -scale, across / 2 + x, down / 2 - y + 4 * OVERSAMPLING);
        context.fill(paths.get(key));
      }
    }
  }

  look(change) {
    for (const view of this.linked) {
      Object.assign(view.eye, change);
      cancelAnimationFrame(view.frame);
      view.frame = requestAnimationFrame(() => view.draw());
    }
  }

  labelAt({ offsetX, offsetY }) {
    return painter.labelAt(this.bodies, this.shot, offsetX / this.canvas.clientWidth, offsetY / this.canvas.clientHeight);
  }

  listenToPointer() {
    const canvas = this.canvas, help = this.hint.textContent;
    let last = null, travel = 0;
    canvas.onpointerdown = event => {
      [last, travel] = [event, 0];
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointerup = event => {
      if (last && travel < 4 && !this.slider) this.pick(this.labelAt(event)?.label.face ?? -1);
      last = null;
    };
    canvas.onpointercancel = () => (last = null);
    canvas.onpointermove = event => {
      if (!last) {
        const found = this.labelAt(event), text = found && (found.label.text ?? "supports, or the wall of a hollow");
        this.hint.textContent = found ? `${found.body.name || `face ${found.label.face ?? ""}`}: ${text}` : help;
        return;
      }
      const dx = event.clientX - last.clientX, dy = event.clientY - last.clientY, { angles, pan } = this.eye;
      [last, travel] = [event, travel + Math.hypot(dx, dy)];
      const tilt = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, angles[1] + dy / 150));
      if (event.shiftKey) this.look({ pan: [pan[0] + (2 * dx) / canvas.clientWidth, pan[1] - (2 * dy) / canvas.clientHeight] });
      else this.look({ angles: [angles[0] - dx / 150, tilt] });
    };
    canvas.onwheel = event => {
      if (!event.ctrlKey && !event.metaKey) return; // the page must still scroll
      event.preventDefault();
      const factor = Math.exp(-Math.max(-30, Math.min(30, event.deltaY)) / 150);
      this.look({ zoom: this.eye.zoom * factor, pan: this.eye.pan.map(each => each * factor) });
    };
    for (const button of this.element.querySelectorAll("button")) {
      button.onclick = () => this.look({ angles: EYES[button.textContent], zoom: 1, pan: [0, 0] });
    }
  }

  listenToRows() {
    this.rows = new Map([...this.element.querySelectorAll("[data-face]")].map(row => [+row.dataset.face, row]));
    for (const [face, row] of this.rows) {
      row.querySelector("i").style.background = `rgb(${colourOf({ face }).map(Math.round)})`;
      row.onclick = () => this.pick(face === this.picked ? -1 : face);
      row.onkeydown = event => event.key === "Enter" && row.click();
    }
  }

  pick(face) {
    this.rows.get(this.picked)?.classList.remove("picked");
    this.rows.get((this.picked = face))?.classList.add("picked");
    this.rows.get(face)?.scrollIntoView({ block: "nearest" });
    this.draw();
  }
}

async function start() {
  const scene = JSON.parse(document.getElementById("scene").textContent);
  const meshes = await Promise.all(scene.meshes.map(unpackMesh)), views = [];
  for (const element of document.querySelectorAll(".view")) {
    const facts = scene.views[element.dataset.view];
    const bodies = facts.bodies.map(async body => ({ ...body, ...meshes[body.mesh], groups: await unpack(body.groups, Int32Array) }));
    views.push(new View(element, facts, await Promise.all(bodies)));
  }
  for (const view of views) {
    const section = view.element.closest(".linked"); // the sides of a diff turn together, at one scale
    if (section) view.linked = views.filter(other => section.contains(other.element));
  }
  const drawAll = () => views.forEach(view => (view.slider ? view.showLayer() : view.draw()));
  addEventListener("resize", drawAll);
  drawAll();
}

const ready = start();

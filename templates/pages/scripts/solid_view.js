// The 3D view of a plate or a part.

const EYES = { corner: [0.6, 0.45], top: [0, Math.PI / 2], front: [0, 0], side: [Math.PI / 2, 0], below: [0.6, -0.6] };
const NO_CUT = 1e30;
const PIXELS_TO_A_RADIAN = 150;

class SolidView extends View {
  constructor(element, bodies, volume) {
    super(element.querySelector(".solid"), boundsOf(bodies));
    // `isLit` and `isDimmed` are tests of a body and a label, or null.
    Object.assign(this, { bodies, volume, cut: NO_CUT, marks: [], showsSupports: true, isLit: null, isDimmed: null });
    this.eye.angles = EYES.corner;
    this.hint = element.querySelector(".hint");
    if (!painter.gl) this.hint.textContent = "This browser has no WebGL 2, which the 3D view needs.";
    this.help = this.hint.textContent;
    for (const button of element.querySelectorAll(".eyes button")) {
      button.onclick = () => (this.reset(), this.look({ angles: EYES[button.textContent] }));
    }
  }

  get axes() {
    const [turn, tilt] = this.eye.angles, { sin, cos } = Math;
    const right = [cos(turn), sin(turn), 0], toward = [sin(turn) * cos(tilt), -cos(turn) * cos(tilt), sin(tilt)];
    return [right, [-sin(turn) * sin(tilt), cos(turn) * sin(tilt), cos(tilt)], toward];
  }

  get diameter() {
    return Math.hypot(...this.bounds.size) || 1;
  }

  get fit() {
    return Math.min(this.canvas.clientWidth, this.canvas.clientHeight) / this.diameter;
  }

  get shot() {
    const { width, height, clientWidth, clientHeight } = this.canvas, [right, up, toward] = this.axes;
    const row = (axis, scale, centre) => [...axis.map(value => value * scale), -dot(axis, centre) * scale];
    const camera = [
      row(right, (2 * this.scale) / clientWidth, this.eye.centre),
      row(up, (2 * this.scale) / clientHeight, this.eye.centre),
      row(toward, -1.8 / this.diameter, this.bounds.centre),
      [0, 0, 0, 1],
    ];
    const light = toward.map((value, k) => 0.7 * value + 0.6 * up[k] - 0.38 * right[k]);
    return { width, height, camera, light, cut: this.cut, styleOf: (body, label) => this.styleOf(body, label) };
  }

  styleOf(body, label) {
    if (label.support && !this.showsSupports) return [0, 0, 0, HIDDEN];
    if (this.isLit?.(body, label)) return [...LIT, GLOWING];
    if (!label.support && (this.isLit || this.isDimmed?.(body, label))) return [...DIMMED, PLAIN];
    return [...colourOf(label), label.change ? GLOWING : PLAIN]; // edits may lie inside a part
  }

  drag(dx, dy) {
    const [turn, tilt] = this.eye.angles;
    this.look({ angles: [turn - dx / PIXELS_TO_A_RADIAN, clamp(tilt + dy / PIXELS_TO_A_RADIAN, -Math.PI / 2, Math.PI / 2)] });
  }

  // Names what is under a point, and returns it.
  hover(point) {
    const { clientWidth, clientHeight } = this.canvas;
    const found = point && painter.gl && painter.labelAt(this.bodies, this.shot, point[0] / clientWidth, point[1] / clientHeight);
    const owner = found && ("face" in found.label ? `face ${found.label.face}` : found.body.name);
    this.hint.textContent = found ? `${owner ? `${owner}: ` : ""}${found.label.text}` : this.help;
    return found;
  }

  tap(point) {
    const found = this.hover(point);
    this.onTap?.(found?.label);
  }

  draw() {
    const context = this.cleared();
    if (!painter.gl) return;
    if (this.volume) this.drawPlate(context);
    painter.paint(this.bodies, this.shot, [SHADE, SEE_THROUGH]);
    context.drawImage(painter.canvas, 0, 0, this.canvas.clientWidth, this.canvas.clientHeight);
    this.drawAxes(context);
    drawMarks(context, this, this.marks);
  }

  // Ruled every 10 mm.
  drawPlate(context) {
    const [dx, dy] = this.volume, at = (x, y) => this.project([x, y, 0]);
    const plate = new Path2D(`M${at(0, 0)}L${at(dx, 0)}L${at(dx, dy)}L${at(0, dy)}Z`);
    Object.assign(context, { fillStyle: "#e9edf1", strokeStyle: "#ccd3da", lineWidth: 0.5 });
    context.fill(plate);
    for (let x = 10; x < dx; x += 10) plate.addPath(new Path2D(`M${at(x, 0)}L${at(x, dy)}`));
    for (let y = 10; y < dy; y += 10) plate.addPath(new Path2D(`M${at(0, y)}L${at(dx, y)}`));
    context.stroke(plate);
  }

  drawAxes(context) {
    const [right, up] = this.axes, x = 38, y = this.canvas.clientHeight - 38, arm = 22;
    Object.assign(context, { textAlign: "center", lineWidth: 1, strokeStyle: "#5b6570", fillStyle: "#5b6570" });
    [..."xyz"].forEach((name, k) => {
      context.stroke(new Path2D(`M${x} ${y}l${right[k] * arm} ${-up[k] * arm}`));
      if (Math.hypot(right[k], up[k]) > 0.2) context.fillText(name, x + right[k] * arm * 1.35, y - up[k] * arm * 1.35 + 4);
    });
  }
}

// Draws rings at findings, drains and vents, and at the place that was asked for.

const MARK_COLOURS = { finding: "#d81b1b", hole: "#0077c8", place: "#c400a8" };
const MOST_NAMED = 12; // more names would hide the parts
const ARROW = 30, BESIDE = 18; // CSS pixels

function drawMarks(context, view, marks) {
  const [right, up] = view.axes, named = [];
  context.save();
  Object.assign(context, { textAlign: "left", lineJoin: "round", font: "600 12px system-ui, sans-serif" });
  for (const { kind, text, at, way } of marks) {
    const [x, y] = view.project(at), radius = kind === "place" ? 14 : 7, path = new Path2D();
    path.arc(x, y, radius, 0, 2 * Math.PI);
    if (way) path.addPath(new Path2D(`M${x} ${y}l${dot(right, way) * ARROW} ${-dot(up, way) * ARROW}`));
    for (const [strokeStyle, lineWidth] of [["#fff", 4.5], [MARK_COLOURS[kind], 2]]) {
      Object.assign(context, { strokeStyle, lineWidth }).stroke(path);
    }
    const isCrowded = named.some(([left, top]) => Math.abs(left - x) < 70 && Math.abs(top - y) < 14);
    if (!text || x > view.canvas.clientWidth || isCrowded || named.length === MOST_NAMED) continue;
    named.push([x, y]);
    Object.assign(context, { strokeStyle: "#fff", lineWidth: 3.5, fillStyle: MARK_COLOURS[kind] });
    const width = context.measureText(text).width, fits = x + BESIDE + width < view.canvas.clientWidth;
    for (const write of ["strokeText", "fillText"]) context[write](text, fits ? x + BESIDE : x - BESIDE - width, y + 4);
  }
  context.restore();
}

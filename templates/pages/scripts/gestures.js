// Turns the mouse, fingers and keys on a canvas into calls of a view's drag, move, zoom, reset, hover and tap.
// Lengths are in CSS pixels, and points are from the canvas's top left corner.

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOM_KEYS = { "+": 1.25, "=": 1.25, "-": 0.8 };
const KEY_STEP = 30, TAP_TRAVEL = 4;

function listenToGestures(canvas, view) {
  const pointers = new Map();
  let travel = 0;
  const pointOf = ({ clientX, clientY }) => {
    const { left, top } = canvas.getBoundingClientRect();
    return [clientX - left, clientY - top];
  };
  const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

  canvas.addEventListener("pointerdown", event => {
    travel = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, pointOf(event));
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointerup", event => {
    if (pointers.delete(event.pointerId) && travel < TAP_TRAVEL) view.tap?.(pointOf(event));
  });
  canvas.addEventListener("pointercancel", event => pointers.delete(event.pointerId));
  canvas.addEventListener("pointerleave", event => event.pointerType === "mouse" && view.hover?.(null));
  canvas.addEventListener("pointermove", event => {
    const now = pointOf(event), last = pointers.get(event.pointerId);
    if (!last) return view.hover?.(now);
    const other = [...pointers.values()].find(point => point !== last), [dx, dy] = [now[0] - last[0], now[1] - last[1]];
    pointers.set(event.pointerId, now);
    travel += apart(now, last);
    if (other) {
      view.move(dx / 2, dy / 2);
      view.zoom((apart(now, other) || 1) / (apart(last, other) || 1), blend(now, other, 0.5));
    } else if (event.shiftKey || event.buttons > 1) view.move(dx, dy);
    else view.drag(dx, dy);
  });
  canvas.addEventListener("wheel", event => {
    // The page must still scroll past a view that nobody has clicked. A trackpad's pinch comes with ctrlKey.
    if (!event.ctrlKey && !event.metaKey && document.activeElement !== canvas) return;
    event.preventDefault();
    view.zoom(Math.exp(-clamp(event.deltaY * (event.deltaMode ? 16 : 1), -30, 30) / 150), pointOf(event));
  }, { passive: false });
  canvas.addEventListener("keydown", event => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in ARROWS) view[event.shiftKey ? "move" : "drag"](...ARROWS[event.key].map(sign => sign * KEY_STEP));
    else if (event.key in ZOOM_KEYS) view.zoom(ZOOM_KEYS[event.key], [canvas.clientWidth / 2, canvas.clientHeight / 2]);
    else if (event.key === "0") view.reset();
    else return;
    event.preventDefault();
  });
}

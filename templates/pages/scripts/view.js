// What the 3D view and the layer view share: a canvas that is drawn only while it is in sight, and its camera.

const OVERSAMPLING = 2;
const MOST_ZOOM = 400;
const drawing = new Set(); // promises of the pictures under way

// A subclass has `axes` (rightward, upward and toward the eye), `fit` (the CSS pixels to a mm that show all) and `draw`.
class View {
  constructor(canvas, bounds) {
    // The views of `linked` share one `eye`. Its `centre` is the point that is in the middle, and turned about.
    Object.assign(this, { canvas, bounds, linked: [this], eye: { zoom: 1, centre: bounds.centre }, isStale: true });
    listenToGestures(canvas, this);
    new ResizeObserver(() => this.refresh()).observe(canvas);
    new IntersectionObserver(entries => {
      this.isInSight = entries.at(-1).isIntersecting;
      if (this.isStale) this.refresh();
    }, { rootMargin: "200px" }).observe(canvas);
  }

  // Gives some views one camera, and one frame that holds them all.
  static link(views) {
    const [low, high] = [["low", Math.min], ["high", Math.max]].map(([end, extreme]) =>
      [0, 1, 2].map(axis => extreme(...views.map(view => view.bounds[end][axis]))));
    const bounds = boxOf(low, high), eye = { ...views[0].eye, centre: bounds.centre };
    for (const view of views) Object.assign(view, { linked: views, bounds, eye });
  }

  get scale() {
    return this.fit * this.eye.zoom;
  }

  // Where a point of the plate is on the canvas.
  project(point) {
    const [right, up] = this.axes, offset = point.map((value, k) => value - this.eye.centre[k]), scale = this.scale;
    return [this.canvas.clientWidth / 2 + dot(right, offset) * scale, this.canvas.clientHeight / 2 - dot(up, offset) * scale];
  }

  look(change) {
    Object.assign(this.eye, change);
    for (const view of this.linked) view.refresh();
  }

  move(dx, dy) {
    const [right, up] = this.axes, scale = this.scale;
    this.look({ centre: this.eye.centre.map((value, k) => value + (up[k] * dy - right[k] * dx) / scale) });
  }

  // What is under the point stays there.
  zoom(factor, [x, y]) {
    const [dx, dy] = [this.canvas.clientWidth / 2 - x, this.canvas.clientHeight / 2 - y];
    this.move(dx, dy);
    this.look({ zoom: clamp(this.eye.zoom * factor, 0.25, MOST_ZOOM) });
    this.move(-dx, -dy);
  }

  reset() {
    this.look({ zoom: 1, centre: this.bounds.centre });
  }

  // Shows so many mm around a point, unless the whole is hardly larger.
  frame(point, span) {
    const zoom = Math.min(this.canvas.clientWidth, this.canvas.clientHeight) / span / this.fit;
    if (point && zoom > 1.3) this.look({ zoom, centre: point });
    else this.reset();
  }

  refresh() {
    this.isStale = true;
    if (this.isBusy || !this.isInSight) return;
    this.isBusy = true;
    const picture = new Promise(requestAnimationFrame).then(() => ((this.isStale = false), this.draw())).finally(() => {
      drawing.delete(picture);
      this.isBusy = false;
      if (this.isStale) this.refresh();
    });
    drawing.add(picture);
  }

  // The empty canvas, to be drawn on in CSS pixels.
  cleared() {
    this.canvas.width = Math.max(this.canvas.clientWidth, 1) * OVERSAMPLING;
    this.canvas.height = Math.max(this.canvas.clientHeight, 1) * OVERSAMPLING;
    const context = this.canvas.getContext("2d");
    context.scale(OVERSAMPLING, OVERSAMPLING);
    context.font = "12px system-ui, sans-serif";
    return context;
  }
}

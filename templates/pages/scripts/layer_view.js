// One layer from above: as the file holds it, or as a section of the meshes where the page has no picture of it.

const SKIRT_ROOM = 14; // mm
const RULER = 90; // CSS pixels at most

class LayerView extends View {
  axes = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];

  constructor(element, bodies, bounds, pictures, tables) {
    super(element.querySelector(".section"), bounds);
    // `layer` has its `index` and the height of its `middle`.
    Object.assign(this, { bodies, pictures, tables, layer: null, marks: [], showsSupports: true, unpacked: {} });
    this.caption = element.querySelector(".caption");
    this.legend = element.querySelector(".roles");
  }

  get fit() {
    const room = this.pictures?.name === "beads" ? SKIRT_ROOM : 0, [width, depth] = this.bounds.size;
    return 0.9 * Math.min(this.canvas.clientWidth / (width + room), this.canvas.clientHeight / (depth + room));
  }

  drag(dx, dy) {
    this.move(dx, dy);
  }

  // From here on the context draws in mm on the plate.
  toPlate(context) {
    const [x, y] = this.project([0, 0, 0]);
    context.transform(this.scale, 0, 0, -this.scale, x, y);
  }

  // The nearest layer that has a picture, or -1.
  heldNear(index) {
    const layers = this.pictures?.layers ?? [];
    for (let apart = 0; apart < layers.length; apart++) {
      for (const near of [index - apart, index + apart]) if (layers[near] >= 0) return near;
    }
    return -1;
  }

  async pictureOf(index) {
    const table = this.pictures.tables[this.pictures.layers[index]], Picture = this.pictures.grid ? PixelPicture : StrokePicture;
    if (this.unpacked.table !== table) {
      this.unpacked = { table, picture: new Picture(await unpackTable(this.tables[table], Picture.COLUMNS), this.pictures) };
    }
    return this.unpacked.picture;
  }

  async draw() {
    const { index, middle } = this.layer, held = this.heldNear(index);
    const picture = held < 0 ? null : await this.pictureOf(held), context = this.cleared();
    context.save();
    picture?.draw(context, this);
    context.restore();
    if (held !== index) this.drawSection(context, middle, !picture);
    this.drawRuler(context);
    drawMarks(context, this, this.marks);
    this.caption.textContent = this.captionOf(index, held);
    this.legend.replaceChildren(...(picture?.styles ?? []).map(({ name, colour }) => {
      const key = document.createElement("span"), swatch = key.appendChild(document.createElement("i"));
      swatch.style.background = css(colour);
      key.append(name);
      return key;
    }));
  }

  captionOf(index, held) {
    const number = index + 1, name = this.pictures?.name;
    if (!name) return `Layer ${number}: a section of the meshes, which the page has in place of layers.`;
    if (held < 0) return `Layer ${number}: a section of the meshes. The page has no room for its ${name}.`;
    if (held === index) return `Layer ${number}: the file's ${name}, from above.`;
    return `Layer ${number} in outline, over the ${name} of layer ${held + 1}, the nearest in this page.`;
  }

  drawSection(context, height, isFilled) {
    const section = new Path2D();
    for (const body of this.bodies.filter(body => isFilled || body.name)) {
      const paths = new Map(); // copies that are turned alike are cut once
      for (const matrix of body.matrices) {
        const key = matrix.flatMap((row, k) => (k < 2 ? row.slice(0, 3) : row)).join();
        if (!paths.has(key)) paths.set(key, new Path2D(outlinesAt(body, matrix, height).map(loop => `M${loop}Z`).join("")));
        section.addPath(paths.get(key), { e: matrix[0][3], f: matrix[1][3] });
      }
    }
    context.save();
    this.toPlate(context);
    Object.assign(context, { fillStyle: "#333b45", strokeStyle: "#00a5b8", lineWidth: 1.2 / this.scale });
    context[isFilled ? "fill" : "stroke"](section);
    context.restore();
  }

  drawRuler(context) {
    const power = 10 ** Math.floor(Math.log10(RULER / this.scale)), y = this.canvas.clientHeight - 10;
    const length = power * [5, 2, 1].find(factor => factor * power * this.scale <= RULER * 1.001);
    Object.assign(context, { strokeStyle: "#7d8791", fillStyle: "#7d8791", lineWidth: 1 });
    context.stroke(new Path2D(`M10 ${y - 4}v4h${length * this.scale}v-4`));
    context.fillText(`${+length.toPrecision(1)} mm`, 16 + length * this.scale, y + 1);
  }
}

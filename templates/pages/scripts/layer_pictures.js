// The pictures of report/layer_pictures.py. Each has the `styles` that it uses, and draws itself in a layer view.

const GOLDEN = [0.7548777, 0.5698403]; // multiples of these scatter evenly over a square

class StrokePicture {
  static COLUMNS = 6;

  constructor([jumpX, jumpY, runX, runY, codes, widths], { step, styles }) {
    this.pens = new Map();
    let x = 0, y = 0, last = null;
    for (let k = 0; k < codes.length; k++) {
      const key = `${codes[k]} ${widths[k]}`;
      if (!this.pens.has(key)) {
        this.pens.set(key, { style: styles.find(style => style.code === codes[k]), width: widths[k] * step, path: new Path2D() });
      }
      const { path } = this.pens.get(key);
      if (path !== last || jumpX[k] || jumpY[k]) path.moveTo((x += jumpX[k]) * step, (y += jumpY[k]) * step);
      path.lineTo((x += runX[k]) * step, (y += runY[k]) * step);
      last = path;
    }
    this.styles = styles.filter(style => codes.includes(style.code));
  }

  draw(context, view) {
    view.toPlate(context);
    context.lineCap = context.lineJoin = "round";
    // Outlines have the lowest codes, and go on top.
    for (const { style, width, path } of [...this.pens.values()].sort((a, b) => b.style.code - a.style.code)) {
      if (style.support && !view.showsSupports) continue;
      // A little narrower than it is, so that neighbours stay apart.
      Object.assign(context, { strokeStyle: css(style.colour), lineWidth: Math.max(0.85 * width, 0.7 / view.scale) });
      context.stroke(path);
    }
  }
}

class PixelPicture {
  static COLUMNS = 2;

  // Without styles, a value is a grey.
  constructor([values, lengths], { grid, styles }) {
    Object.assign(this, { values, grid, ends: lengths, styles: styles.filter(style => values.includes(style.code)) });
    for (let k = 1; k < lengths.length; k++) this.ends[k] += this.ends[k - 1];
    const colours = new Uint8Array(4 * 256);
    for (let grey = 0; grey < 256 && !styles.length; grey++) colours.set([grey, grey, grey, 255], 4 * grey);
    for (const { code, colour } of styles) colours.set([...colour, 255], 4 * code);
    this.palette = new Uint32Array(colours.buffer);
    this.scatter = styles.length ? 1 : 0; // samples in even steps would beat against a dither's pattern
  }

  runAt(index) {
    let low = 0, high = this.ends.length - 1;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.ends[middle] > index) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  // Looks up each pixel of the canvas, since a whole display would not fit in one.
  draw(context, view) {
    const { width, height } = context.canvas, image = context.createImageData(width, height);
    const pixels = new Uint32Array(image.data.buffer), step = 1 / (view.scale * OVERSAMPLING);
    const left = view.eye.centre[0] - (width / 2) * step, top = view.eye.centre[1] + (height / 2) * step;
    const { grid, ends, values, palette, scatter } = this, [across, down] = grid.rows;
    let run = 0;
    for (let k = 0; k < pixels.length; k++) {
      const x = left + ((k % width) + (scatter ? (k * GOLDEN[0]) % 1 : 0.5)) * step;
      const y = top - (Math.floor(k / width) + (scatter ? (k * GOLDEN[1]) % 1 : 0.5)) * step;
      const column = Math.floor(across[0] * x + across[1] * y + across[2]), row = Math.floor(down[0] * x + down[1] * y + down[2]);
      if (column < 0 || column >= grid.width || row < 0 || row >= grid.height) continue;
      const index = row * grid.width + column;
      if (index >= ends[run] || (run && index < ends[run - 1])) run = this.runAt(index);
      pixels[k] = palette[values[run]];
    }
    context.putImageData(image, 0, 0);
  }
}

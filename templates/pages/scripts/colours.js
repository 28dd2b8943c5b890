// The colours of faces. The legends in views.css repeat them.

const LIT = [255, 153, 0], DIMMED = [209, 209, 209];
const css = colour => `rgb(${colour.map(Math.round)})`;

function colourOf(label) {
  if ("face" in label) {
    const hue = label.face * 0.381966 * 2 * Math.PI, level = 185 - 22 * (label.face % 3);
    return [0, 1, 2].map(k => level + 68 * Math.cos(hue + 3.6 - (k * 2 * Math.PI) / 3));
  }
  if (label.change) return label.change === "added" ? [0, 158, 115] : [213, 70, 0];
  if (!("margin" in label)) return label.added ? [130, 138, 145] : [222, 214, 196];
  if (label.margin < 0) return blend([245, 150, 70], [170, 25, 25], -label.margin);
  return blend([165, 215, 235], [35, 105, 190], label.margin);
}

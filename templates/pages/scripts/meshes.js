// Measures and sections of placed meshes.

const boxOf = (low, high) => ({ low, high, centre: blend(low, high, 0.5), size: high.map((value, k) => value - low[k]) });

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
  return boxOf(low, high);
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

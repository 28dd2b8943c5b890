// Reads the arrays that report/packing.py writes.

async function unpack(text, Type) {
  const binary = atob(text), bytes = new Uint8Array(binary.length);
  for (let k = 0; k < bytes.length; k++) bytes[k] = binary.charCodeAt(k);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Type(await new Response(stream).arrayBuffer());
}

async function unpackMesh([vertices, steps]) {
  const triangles = await unpack(steps, Int32Array);
  for (let k = 1; k < triangles.length; k++) triangles[k] += triangles[k - 1];
  return { vertices: await unpack(vertices, Float32Array), triangles };
}

// So many columns of whole numbers.
async function unpackTable(text, columns) {
  const bytes = await unpack(text, Uint8Array), count = bytes.length / 4, rows = count / columns;
  const values = new Int32Array(count);
  for (let k = 0; k < count; k++) {
    const folded = bytes[k] | (bytes[count + k] << 8) | (bytes[2 * count + k] << 16) | (bytes[3 * count + k] << 24);
    values[k] = (folded >>> 1) ^ -(folded & 1);
  }
  return Array.from({ length: columns }, (_, column) => values.subarray(column * rows, (column + 1) * rows));
}

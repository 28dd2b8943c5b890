// Vectors are arrays, and a matrix is an array of rows.

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const blend = (a, b, share) => a.map((value, k) => value + (b[k] - value) * Math.min(share, 1));
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

// The CRC-32 of two runs of bytes, from the CRC of each. A CRC is a polynomial modulo the CRC polynomial, with
// x^0 in its top bit, and n more bytes multiply the CRC before them by x^8n.

const POLYNOMIAL = 0xedb88320;
const X_TO_THE_8 = 0x00800000;

/** Entry k is the factor for 2^k bytes. It grows as it is needed. */
const factors = [X_TO_THE_8];

/** The CRC-32, unsigned, of a run whose CRC is `first`, followed by `secondLength` bytes whose CRC is `second`. */
export function joinCrc32(first: number, second: number, secondLength: number): number {
  let shifted = first;
  // A length can have more than 32 bits, so it is halved by division.
  for (let k = 0, rest = secondLength; rest > 0 && shifted !== 0; k++) {
    if (k === factors.length) factors.push(multiply(factors[k - 1], factors[k - 1]));
    if (rest % 2) shifted = multiply(shifted, factors[k]);
    rest = Math.floor(rest / 2);
  }
  return (shifted ^ second) >>> 0;
}

function multiply(a: number, b: number): number {
  let product = 0;
  for (let terms = a | 0; terms !== 0; terms <<= 1) {
    if (terms < 0) product ^= b;
    b = b >>> 1 ^ -(b & 1) & POLYNOMIAL;
  }
  return product;
}

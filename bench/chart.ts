// Draws how many times faster than the fastest peer we are. The scale is logarithmic and the bars start at 1,
// so that a loss is as long as the same win.

const WIDTH = 860, LEFT = 310, RIGHT = 130, TOP = 64, BAR = 15, GAP = 12;
const WIN = "#1f6fb2", LOSS = "#c4471c";

const text = (x, y, content, more = "") => `<text x="${x.toFixed(1)}" y="${y}" ${more}>${content}</text>`;

export function drawChart(groups) {
  const powers = groups.flatMap(({ bars }) => bars.map(({ ratio }) => Math.log2(ratio)));
  const low = Math.floor(Math.min(-1, ...powers)),
    high = Math.ceil(Math.max(1, ...powers));
  const xOf = (power) => LEFT + (power - low) / (high - low) * (WIDTH - LEFT - RIGHT);
  const bottom = TOP + powers.length * BAR + groups.length * GAP;
  const parts = [
    `<rect width="100%" height="100%" fill="#fff"/>`,
    text(
      12,
      24,
      "The fastest peer's time over ours: right of 1× is a win",
      'font-size="15" font-weight="600"',
    ),
  ];
  for (let power = low; power <= high; power++) {
    const x = xOf(power);
    parts.push(
      `<path d="M${x.toFixed(1)} ${TOP - 8}V${bottom}" stroke="${power ? "#e2e2e2" : "#333"}"/>`,
    );
    parts.push(text(x, TOP - 14, `${2 ** power}×`, 'text-anchor="middle"'));
  }
  let y = TOP;
  for (const { title, bars } of groups) {
    parts.push(
      text(12, y + bars.length * BAR / 2 + 4, title, 'font-size="13"'),
    );
    for (const { runtime, ratio, rival } of bars) {
      const [from, to] = [xOf(0), xOf(Math.log2(ratio))].sort((a, b) => a - b);
      const size = `width="${(to - from).toFixed(1)}" height="${BAR - 3}"`;
      parts.push(
        text(LEFT - 8, y + 10, runtime, 'text-anchor="end" fill="#555"'),
        `<rect x="${from.toFixed(1)}" y="${y}" ${size} fill="${ratio < 1 ? LOSS : WIN}"/>`,
        text(to + 5, y + 10, `${ratio.toFixed(2)}× ${rival}`),
      );
      y += BAR;
    }
    y += GAP;
  }
  const style = 'font-family="system-ui, sans-serif" font-size="11" fill="#222"';
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 8}" ${style}>\n${
    parts.join("\n")
  }\n</svg>\n`;
}

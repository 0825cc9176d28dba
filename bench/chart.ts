// Draws how many times faster than the fastest peer we are. The scale is logarithmic and the bars start at 1,
// so that a loss is as long as the same win.

const WIDTH = 860;
const LEFT_MARGIN = 310;
const RIGHT_MARGIN = 130;
const TOP_MARGIN = 64;
const BAR_HEIGHT = 15;
const GROUP_GAP = 12;
const WIN_COLOR = "#1f6fb2";
const LOSS_COLOR = "#c4471c";

const text = (x, y, content, more = "") => `<text x="${x.toFixed(1)}" y="${y}" ${more}>${content}</text>`;

export function drawChart(groups) {
  const powers = groups.flatMap(({ bars }) => bars.map(({ ratio }) => Math.log2(ratio)));
  const low = Math.floor(Math.min(-1, ...powers));
  const high = Math.ceil(Math.max(1, ...powers));
  const xOf = (power) => LEFT_MARGIN + (power - low) / (high - low) * (WIDTH - LEFT_MARGIN - RIGHT_MARGIN);
  const bottom = TOP_MARGIN + powers.length * BAR_HEIGHT + groups.length * GROUP_GAP;
  const parts = [
    `<rect width="100%" height="100%" fill="#fff"/>`,
    text(
      12,
      24,
      "The first run: how many times as fast as the fastest other library",
      'font-size="15" font-weight="600"',
    ),
  ];
  for (let power = low; power <= high; power++) {
    const x = xOf(power);
    parts.push(
      `<path d="M${x.toFixed(1)} ${TOP_MARGIN - 8}V${bottom}" stroke="${power ? "#e2e2e2" : "#333"}"/>`,
    );
    parts.push(text(x, TOP_MARGIN - 14, `${2 ** power}×`, 'text-anchor="middle"'));
  }
  let y = TOP_MARGIN;
  for (const { title, bars } of groups) {
    parts.push(
      text(12, y + bars.length * BAR_HEIGHT / 2 + 4, title, 'font-size="13"'),
    );
    for (const { runtime, ratio, rival } of bars) {
      const [from, to] = [xOf(0), xOf(Math.log2(ratio))].sort((a, b) => a - b);
      const size = `width="${(to - from).toFixed(1)}" height="${BAR_HEIGHT - 3}"`;
      parts.push(
        text(LEFT_MARGIN - 8, y + 10, runtime, 'text-anchor="end" fill="#555"'),
        `<rect x="${from.toFixed(1)}" y="${y}" ${size} fill="${ratio < 1 ? LOSS_COLOR : WIN_COLOR}"/>`,
        text(to + 5, y + 10, `${ratio.toFixed(2)}× ${rival}`),
      );
      y += BAR_HEIGHT;
    }
    y += GROUP_GAP;
  }
  const style = 'font-family="system-ui, sans-serif" font-size="11" fill="#222"';
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 8}" ${style}>\n${
    parts.join("\n")
  }\n</svg>\n`;
}

// The three jobs whose requests are counted, on an archive of 3,000 entries of 10 kB. Web standards only.
import { open, read } from "../../reader.ts";
import { assertBytes, noise, seeded } from "./data.ts";

export const COUNT = 3000;
export const contentOf = (index) => noise(10_000, index + 1);

async function check(entry) {
  assertBytes(await entry.bytes(), contentOf(parseInt(entry.name)), entry.name);
  return 1;
}

async function atOnce(input, order) {
  const { entries } = await open(input);
  return (await Promise.all(order([...entries]).map(check))).length;
}

function shuffled(list) {
  const next = seeded(7);
  return list.map((item) => [next(), item]).sort((a, b) => a[0] - b[0]).map(([, item]) => item);
}

/** Each job checks what it reads and gives the count. `bytes` is the most it may fetch of an archive of `size`. */
export const JOBS = {
  one: {
    run: async (input) => check((await open(input)).entries[1500]),
    entries: 1,
    requests: 3,
    bytes: () => 600_000,
  },
  ordered: {
    async run(input) {
      let count = 0;
      for await (const entry of read(input)) count += await check(entry);
      return count;
    },
    entries: COUNT,
    requests: 12,
    bytes: (size) => size * 1.1,
  },
  together: {
    run: (input) => atOnce(input, (list) => list),
    entries: COUNT,
    requests: 40,
    bytes: (size) => size * 1.1,
  },
  shuffled: {
    run: (input) => atOnce(input, shuffled),
    entries: COUNT,
    requests: 40,
    bytes: (size) => size * 1.1,
  },
};

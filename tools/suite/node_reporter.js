// A reporter for Node's test runner that prints only failures, and what the runner says about them.
import { inspect } from "node:util";

export default async function* report(events) {
  for await (const { type, data } of events) {
    if (type === "test:stderr" || type === "test:stdout") yield data.message;
    if (type === "test:diagnostic" && /^(Error|Warning)/.test(data.message)) yield `${data.message}\n`;
    if (type === "test:fail" && data.details.error.failureType !== "subtestsFailed") {
      yield `${data.file}: ${data.name}\n${inspect(data.details.error.cause ?? data.details.error)}\n\n`;
    }
  }
}

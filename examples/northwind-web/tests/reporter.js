// Prints a line for each test, and ends with the totals.

export default async function* report(events) {
  const counts = { 'test:pass': 0, 'test:fail': 0 };
  for await (const { type, data } of events) {
    if (type === 'test:stdout' || type === 'test:stderr') yield data.message;
    if (!(type in counts)) continue;
    counts[type] += 1;
    const { error } = data.details;
    yield error ? `FAILED ${data.name}\n${(error.cause ?? error).stack ?? error}\n` : `ok     ${data.name}\n`;
  }
  yield `${counts['test:pass']} passed, ${counts['test:fail']} failed\n`;
}

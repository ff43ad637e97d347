// Talking to the server. The page asks for each thing when it is ready for it, so nothing old ever queues up.

const PATIENCE_MS = 5000;
const RETRY_MS = 400;

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function ask(path, options) {
  const response = await fetch(path, options);
  const body = await response.json().catch(() => null);
  if (response.ok && body) return body;
  throw Object.assign(new Error(body?.error ?? `the server answered ${response.status}`), { status: response.status });
}

export const get = (path, query = {}) => ask(`${path}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(PATIENCE_MS) });

export const post = (action, body = {}) =>
  ask(`do/${action}`, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });

// Runs `step` again and again while the page can be seen, at most once in `periodMs()`.
// Gives a function that cuts the present wait short.
export function repeat(step, periodMs, failed = () => {}) {
  let hurry = () => {};
  (async () => {
    for (;;) {
      const due = Promise.race([sleep(periodMs()), new Promise((resolve) => (hurry = resolve))]);
      try {
        await (document.hidden ? sleep(RETRY_MS) : step());
      } catch (error) {
        failed(error);
        await sleep(RETRY_MS);
      }
      await due;
    }
  })();
  return () => hurry();
}

// The connection to the server, which mends itself.

const SILENCE_MS = 8000;
const RETRY_MS = 1000;

/** Returns a function that connects again, for when `address()` has become another. */
export function connect({ address, onUpdate, onLost }) {
  let source;
  let timer;

  function open() {
    close();
    // A hidden page should cost the server nothing.
    if (document.hidden) return;
    source = new EventSource(address());
    source.onerror = lose;
    source.onmessage = (event) => {
      expectWithin(SILENCE_MS);
      onUpdate(JSON.parse(event.data));
    };
    expectWithin(SILENCE_MS);
  }

  function close() {
    source?.close();
    clearTimeout(timer);
  }

  function expectWithin(ms) {
    clearTimeout(timer);
    timer = setTimeout(lose, ms);
  }

  function lose() {
    close();
    onLost();
    timer = setTimeout(open, RETRY_MS);
    signInIfAsked();
  }

  document.addEventListener("visibilitychange", open);
  open();
  return open;
}

/** An EventSource does not say why it failed. If the token has changed, a reload shows the form. */
async function signInIfAsked() {
  const answer = await fetch("./", { method: "HEAD", signal: AbortSignal.timeout(SILENCE_MS) }).catch(() => null);
  if (answer?.status === 401) location.reload();
}

// Talks to the daemon. Paths are relative, so the board also works below a proxy's prefix.

const RETRY = 500;
const NO_ANSWER = "taktd does not answer";
// The daemon's own messages for these tell a program what to send.
const PLAIN_ERRORS = {
  bad_token: "taktd no longer knows your token. Sign in again",
  broker_unavailable: "taktd has lost its broker", store_unavailable: "taktd cannot use its store",
  stopping: "taktd is stopping", busy: "taktd is busy", no_answer_yet: "taktd is busy", too_slow: "the connection is too slow",
  duplicate_id: "there is already an order with this id. Choose another id, or amend that order",
};

class ServerError extends Error {
  // `status` is 0 if no answer came.
  constructor(status, message, code) {
    super(message);
    Object.assign(this, {status, code});
  }

  // The request may or may not have been taken. Sending the same again finds out.
  get isOpen() { return this.status === 0 || this.status === 408 || this.status === 429 || this.status > 500; }
}

async function call(path, {token = kept.get("token"), body, patience = 10 * SECOND, as = "json"} = {}) {
  // A header holds bytes, and a reader's token may be any text.
  const headers = token ? {Authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(token))}`} : {};
  const stop = new AbortController(), timer = setTimeout(() => stop.abort(), patience);
  let response, text;
  try {
    response = await fetch(path, {method: body ? "POST" : "GET", headers, body, signal: stop.signal});
    if (response.ok) return await response[as]();
    text = await response.text();
  } catch {
    throw new ServerError(0, NO_ANSWER);
  } finally {
    clearTimeout(timer);
  }
  const type = response.headers.get("Content-Type") ?? "";
  const error = type.includes("json") && text.startsWith("{") ? JSON.parse(text) : {message: type.includes("plain") && text.trim()};
  error.code ??= {401: "bad_token", 429: "busy"}[response.status];
  throw new ServerError(response.status, PLAIN_ERRORS[error.code] || error.message || `${NO_ANSWER} (HTTP ${response.status})`, error.code);
}

const randomId = length => [...crypto.getRandomValues(new Uint8Array(length))].map(byte => (byte % 36).toString(36)).join("");

const boardPath = (name, values = {}) => `board/${name}?${queryOf({line: board.line.name, ...values})}`;

// Sends a request of the API, and returns its answers. `request` is the parts of its path.
async function send(line, request, body, patience = 35 * SECOND) {
  const path = `api/v1/lines/${[line, ...request].map(encodeURIComponent).join("/")}`;
  return (await call(path, {body: typeof body === "string" ? body : JSON.stringify(body), patience})).answers;
}

// A link could not carry the token.
async function download(path, fileName) {
  const href = URL.createObjectURL(await call(path, {as: "blob", patience: MINUTE}));
  Object.assign(document.createElement("a"), {href, download: fileName}).click();
  setTimeout(() => URL.revokeObjectURL(href), MINUTE);
}

// Returns {value, error, path}: the latest answer, and the path that gave it. It asks again when
// `path` or `version` changes, or after an error, one request at a time. With no path it asks nothing.
function useFetched(path, version) {
  return useAnswers(path, `${board.run}/${version}`, async (path, version) => [await call(path), version]);
}

// The same for what the daemon builds from a snapshot of the line. On a large line that may lag,
// and `behindSince` then tells since when.
function useSnapshot(path) {
  return useAnswers(path, board.line.version, async (path, version, have) => {
    const value = await call(have ? `${path}&${queryOf({have: have.version})}` : path) ?? have;
    return [value, value?.version];
  });
}

function useAnswers(path, version, ask) {
  const [, update] = useState(), state = useRef({}).current;
  state.wanted = {path, version};
  useEffect(() => () => { state.isGone = true; }, []);
  useLayoutEffect(() => { if (!state.isAsking) keepUp(); }, [path, version]);

  async function keepUp() {
    state.isAsking = true;
    const isBehind = () => state.wanted.path && (state.path !== state.wanted.path || state.version !== state.wanted.version);
    while (!state.isGone && isBehind()) {
      const {path, version} = state.wanted, before = state.value;
      try {
        const [value, has] = await ask(path, version, state.path === path ? before : null);
        Object.assign(state, {value, path, version: has, error: null});
        state.behindSince = value === before ? state.behindSince ?? now() : null;
      } catch (error) {
        state.error = error;
      }
      if (!state.isGone) update({});
      if (isBehind() && state.wanted.path === path) await sleep(state.error ? 4 * RETRY : RETRY);
    }
    Object.assign(state, {isAsking: false, behindSince: null});
  }
  return state;
}

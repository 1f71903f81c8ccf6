// The token. The browser keeps it, and sends it in a header only.

let tokenProblem = null;

// Only a token that the daemon knows replaces the one that is kept. Returns what is wrong, if anything.
async function signIn(token) {
  try {
    if (!(await call("board/status", {token})).rights.known) throw new ServerError(401);
  } catch (error) {
    return error.status === 401 ? "taktd does not know that token." : sentence(error.message);
  }
  kept.set("token", token);
  await poll();
  return null;
}

// `#token=…` never reaches a server or its log. `?token=…` does, and is taken too.
async function takeTokenFromAddress() {
  const search = new URLSearchParams(location.search), given = route.get("token") ?? search.get("token");
  if (given === null) return;
  search.delete("token");
  const rest = search.toString(), fragment = route.with({token: null});
  history.replaceState(null, "", location.pathname + (rest && `?${rest}`) + (fragment === "#" ? "" : fragment));
  // Whoever pastes a token into an address does not escape its plus signs.
  tokenProblem = await signIn(given.replaceAll(" ", "+")) && await signIn(given);
  if (tokenProblem) openDialog(SignInDialog);
}

const roleName = () => board.rights.plan ? "Planner" : board.rights.report ? "Operator" : "Read-only";

function SignInForm({onDone, children}) {
  const [problem, setProblem] = useState(tokenProblem);
  async function onSubmit({token}) {
    const problem = await signIn(token.trim());
    tokenProblem = null;
    setProblem(problem);
    if (!problem) onDone?.();
  }
  return h(Form, {class: "stack", onSubmit},
    h(Labelled, {label: "Token"}, h("input", {name: "token", type: "password", required: true, autofocus: true})),
    h(Problem, null, problem),
    h("div", {class: "actions"}, children, h("button", {class: "primary"}, "Sign in")));
}

function SignInDialog() {
  const keys = board.rights.keys ?? [];
  const offer = (key, allows) => h("li", null, h("b", null, `http.${key}`), ` ${allows}.`,
    board.line && !keys.includes(key) && h("span", {class: "soft"}, " It is not set: add it to taktd's configuration, and restart taktd."));
  function signOut() {
    kept.set("token", null);
    closeDialog();
    poll();
  }
  return h(Dialog, {title: board.rights.known ? `Signed in: ${roleName().toLowerCase()}` : "Sign in"}, h("div", {class: "stack"},
    h("p", null, "The buttons need a token. Whoever runs taktd can give you one, and this browser remembers it."),
    h("ul", {class: "stack"}, offer("report_token", "is for operators: start, finish and stop work"),
      offer("write_token", "is for planners: orders and the calendar too")),
    h(SignInForm, {onDone: closeDialog},
      kept.get("token") && h(Button, {onClick: signOut}, "Sign out"), h(Button, {onClick: closeDialog}, "Close"))));
}

const SignInPage = () => h("main", null, h("section", {class: "card stack sign-in"},
  h("h1", null, "This board needs a token"),
  h("p", null, "Whoever runs taktd can give you one, and this browser remembers it."), h(SignInForm, {onDone: closeDialog})));

// For a view whose buttons the token does not allow.
const ReadOnlyNote = ({to}) => h("p", {class: "soft screen-only"}, "Read-only. ",
  h(Button, {class: "link", onClick: () => openDialog(SignInDialog)}, `Sign in to ${to}`));

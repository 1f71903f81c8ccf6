// Every change of the planner's takes the same steps: fill in, see what it would do, confirm.
//
// The plan goes on changing meanwhile. So a confirmation tries the change once more, and asks again
// if that does any harm that the planner has not seen. `may_slip` covers the moment after that trial.

const CHANGE_RETRY = 2 * SECOND;
const PLAN_CHANGED = "The plan has changed since you looked. This is what it would do now.";

// `changeOf` makes a change of the form's values, or throws. With no `children` there is no form.
function ChangeDialog({title, tryLabel = "Check", confirmLabel, doneLabel, changeOf, onDone, children}) {
  const [state, setState] = useState({stage: children ? "form" : "trial", isBusy: !children});
  const own = useRef({line: board.line.name}).current, result = useRef();
  const {stage, trial, problem, notice, isBusy, isInDoubt} = state;
  useEffect(() => {
    if (!children) begin(() => changeOf());
    return () => { own.isClosed = true; };
  }, []);
  // The focus goes to the text, and not to a button that a second Enter would press.
  useLayoutEffect(() => {
    if (stage !== "form") result.current.focus({preventScroll: true});
    else if (state.hasComeBack) result.current.previousSibling.querySelector("input:enabled")?.focus();
    if (trial) result.current.closest("dialog").scrollTo(0, 0);
  }, [stage, trial]);

  async function alone(work) {
    if (own.isWorking) return;
    own.isWorking = true;
    setState(state => ({...state, isBusy: true}));
    const next = await work();
    own.isWorking = false;
    if (own.isClosed) return;
    if (next.trial) ignoreSecondTap();
    setState(next);
  }

  async function tryOut(make, notice) {
    try {
      own.requestId = `board-${randomId(10)}`;
      return {stage: "trial", trial: await withCustomers(own.line, await tryChange(own.line, make())), notice};
    } catch (error) {
      return {stage: children ? "form" : "trial", problem: `${sentence(error.message)}${error.isOpen ? " Nothing was changed." : ""}`};
    }
  }
  const begin = make => alone(() => tryOut(make));

  const confirm = () => alone(async () => {
    for (let done = null; !own.isClosed; await sleep(CHANGE_RETRY)) {
      try {
        const fresh = await tryChange(own.line, trial.change, done ? own.requestId : TRIAL_ID);
        if (isWorse(fresh, trial)) return {stage: "trial", trial: await withCustomers(own.line, fresh), notice: PLAN_CHANGED};
        // Once it has been taken, a trial no longer shows what it did.
        done ??= {...fresh, before: trial.before};
        const [answer] = await sendChange(own.line, done.change, {request_id: own.requestId, may_slip: agreedToSlip(trial)});
        const taken = answer.status && readDecision(answer);
        if (taken?.standing === "rejected") return {stage: "trial", trial: {...done, own: taken, slips: [], gains: []}, notice: PLAN_CHANGED};
        onDone?.(done.change);
        poll();
        return {stage: "done", trial: {...done, own: taken}};
      } catch (error) {
        if (error.code === "would_slip") return tryOut(() => trial.change, PLAN_CHANGED);
        if (!(error.isOpen && done)) return {stage: "trial", trial, problem: `${sentence(error.message)}${done ? "" : " Nothing was changed."}`};
        setState({stage: "trial", trial, isBusy: true, isInDoubt: error.message});
      }
    }
    return {};
  });

  const back = () => { setState({stage: "form", hasComeBack: true}); ignoreSecondTap(); };
  const close = h(Button, {onClick: closeDialog}, "Close"), list = givesPromises() ? "changed" : "late";
  return h(Dialog, {title, class: "change"},
    h(Form, {class: "stack", hidden: stage !== "form", onSubmit: form => begin(() => changeOf(form))}, children,
      h("small", null, `Times are in ${board.times.zone}, where it is now ${board.times.full(now(), MINUTE)}.`), stage === "form" && h(Problem, null, problem),
      h("div", {class: "actions"}, close, h(Button, {type: "submit", class: "primary", isOff: isBusy}, tryLabel))),
    h("div", {ref: result, id: "result", class: "stack", tabindex: -1, hidden: stage === "form", "data-stage": stage},
      stage === "done" && h("p", {class: "toned good verdict", role: "status"}, h(Icon, {name: "done"}), ` ${doneLabel}`),
      notice && h("p", {class: "note bad", role: "alert"}, h("b", null, notice)),
      isInDoubt && h("p", {class: "note late", role: "alert"}, h("b", null, "Waiting: "),
        `${isInDoubt}. It may or may not have been taken. While this stays open it is sent again, which is safe.`),
      stage !== "form" && h(Problem, null, problem),
      trial ? h(Effects, {trial, isDone: stage === "done"}) : isBusy && h("p", {class: "soft"}, "Checking…"),
      stage === "trial" && trial && h(Standstill, {trial}),
      h("div", {class: "actions"}, stage === "done"
        ? [trial.slips.length > 0 && h("a", {class: "button", href: route.to("orders", {list}), onClick: closeDialog}, `Open ${LISTS[list].title}`), close]
        : [children && !isInDoubt ? h(Button, {onClick: back, isOff: isBusy}, "Back") : close,
          trial && h(NextStep, {trial, isBusy, confirmLabel, confirm, tryInstead: change => begin(() => change)})])));
}

const obstacleOf = ({own, change}) => change.obstacle ?? (own?.duplicate ? "The order already stands like this, so nothing would change." : null);
const Standstill = ({trial}) => h("p", {class: "soft"}, obstacleOf(trial) ?? "Nothing has been changed yet.");

function NextStep({trial, isBusy, confirmLabel, confirm, tryInstead}) {
  const {own, slips, change} = trial;
  const instead = {...change, body: {...change.body, deadline: "asap"}, warning: "This date would take the place of its deadline."};
  const isOpen = own?.standing !== "rejected" && !obstacleOf(trial);
  const hasEarlier = change.body.deadline !== "asap" && (own?.standing === "rejected" ? own.earliest : isVainRush(trial));
  const harm = slips.length ? `, and let ${counted(slips.length, "order")} slip` : own?.standing === "late" ? " with the late date" : "";
  const tone = change.request === "cancel" ? "bad" : harm && "late";
  return h(Fragment, null,
    Boolean(hasEarlier) && h(Button, {class: classes(!isOpen && "primary"), isOff: isBusy, onClick: () => tryInstead(instead)}, "Ask for the earliest date"),
    isOpen && h(Button, {id: "confirm", class: classes("primary", tone), isOff: isBusy, onClick: confirm}, confirmLabel + harm));
}

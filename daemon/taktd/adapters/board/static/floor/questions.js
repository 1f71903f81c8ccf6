// What the operator is asked before a tap is sent.

const USUAL_REASONS = {
  down: ["Mechanical fault", "Electrical fault", "Tool broken", "Repair"],
  paused: ["Break", "No material", "Tool change", "Quality check"],
};
const USUAL_RETURNS = [15 * MINUTE, 30 * MINUTE, HOUR, 2 * HOUR, 4 * HOUR, DAY];

function AskDialog({title, text, yes, tone, onYes}) {
  return h(Dialog, {title, class: "gloves"}, h("p", null, text), h("div", {class: "actions"},
    h(Button, {onClick: closeDialog, autofocus: true}, "No, go back"),
    h(Button, {class: `primary ${tone}`, onClick() { closeDialog(); onYes(); }}, yes)));
}

// Reports a stop, or gives a stop that is under way another reason or return.
function StopDialog({machine, event, running}) {
  const isChange = machine.stop === event;
  const [reason, setReason] = useState(isChange && machine.reason || ""), [problem, setProblem] = useState(null);
  // A span from the moment of the tap, "unknown", or "time" for one that is typed.
  const [back, setBack] = useState(isChange && machine.until ? "time" : "unknown");
  const choice = (value, label, chosen, choose) => h(Button, {key: value, "aria-pressed": value === chosen, onClick: () => choose(value)}, label);

  function onSubmit(form) {
    try {
      const until = back === "time" ? timeTyped("Back at", form.until) : back === "unknown" ? null : now() + back;
      if (until && until <= now()) throw new Error("Back at: that time has passed.");
      closeDialog();
      makeTap(machine, event, null, {reason: reason.trim() || null, until});
    } catch (error) {
      setProblem(error.message);
    }
  }
  return h(Dialog, {title: `${machine.name} is ${event}`, class: "gloves"}, h(Form, {class: "stack", onSubmit},
    event === "down" && !isChange && running && h("p", {class: "note late"}, `${running.id} will have to start over. If it can go on later, use Pause.`),
    h("fieldset", null, h("legend", null, "Why?"), h("div", {class: "choices"},
      [...new Set([...USUAL_REASONS[event], ...machine.reasons])].slice(0, 8).map(each => choice(each, each, reason, setReason)),
      h("input", {value: reason, maxlength: 256, placeholder: "Or type a reason", "aria-label": "Reason", onInput: event => setReason(event.target.value)}))),
    h("fieldset", null, h("legend", null, "Back in"), h("div", {class: "choices"},
      choice("unknown", "Not known", back, setBack), USUAL_RETURNS.map(span => choice(span, spellSpan(span), back, setBack)),
      choice("time", "At a time…", back, setBack),
      back === "time" && h(TimeInput, {name: "until", required: true, "aria-label": "Back at", time: isChange && machine.until})),
      back !== "unknown" && h("small", null, "From then on taktd counts on the machine again. If it takes longer, say so here.")),
    h(Problem, null, problem),
    h("div", {class: "actions"}, h(Button, {onClick: closeDialog}, "Go back"),
      h("button", {class: `primary ${event}`}, isChange ? "Save" : "Report down"))));
}

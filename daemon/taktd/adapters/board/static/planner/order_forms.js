// Quote and submit, amend, rush and cancel.

const LONG_AGO = "2000-01-02T00:00Z";

const NewOrderButton = () => h(Button, {class: "primary", onClick: () => openDialog(NewOrderDialog)}, "New order");

function OrderActions({order}) {
  const action = (label, Content) => h(Button, {onClick: () => openDialog(Content, {order})}, label);
  return !["done", "cancelled", "rejected"].includes(order.standing) && h("div", {class: "row"},
    action("Amend", AmendDialog), board.line.rush && action("Rush", RushDialog), action("Cancel order", CancelDialog));
}

const shownTimes = ({deadline, release}) => ({deadline: deadline && board.times.roundUp(deadline), release});

function DeadlineInput({order}) {
  const [isAsap, setAsap] = useState(Boolean(order && !order.deadline));
  return h("div", {class: "deadline"},
    h(Labelled, {label: "Deadline"}, h(TimeInput, {name: "deadline", required: true, disabled: isAsap, time: order && shownTimes(order).deadline})),
    h(Tick, {name: "asap", label: "As soon as possible", checked: isAsap, onChange: event => setAsap(event.target.checked)}));
}

const PriorityInput = ({value}) => h(Labelled, {label: "Priority", hint: "the higher wins"},
  h("input", {name: "priority", type: "number", step: 1, required: true, defaultValue: String(value)}));

// With no priority, a rush would have nobody below it.
function RushInput() {
  function onChange({target: {checked, form: {elements: {priority}}}}) {
    if (checked && priority.valueAsNumber <= 0) priority.value = 1;
  }
  return board.line.rush && h(Tick, {name: "rush", label: "Rush: it may make orders of a lower priority late", onChange});
}

function RecipeInput({value}) {
  const {recipes, share} = board.line, options = ["", ...recipes];
  if (!recipes.length) return share && h(Labelled, {label: "Recipe", hint: "optional"}, h("input", {name: "recipe", defaultValue: value}));
  return h(Labelled, {label: "Recipe"},
    h("select", {name: "recipe", required: true}, options.map(name => h("option", {value: name, defaultSelected: name === value}, name))));
}

const OrderInputs = ({order}) => h(Fragment, null,
  h("div", {class: "columns"},
    h(DeadlineInput, {order}),
    h(Labelled, {label: "Release", hint: "the earliest start, optional"}, h(TimeInput, {name: "release", time: order?.release})),
    h(Labelled, {label: "Quantity", hint: `${number(board.line.capacity)}${board.line.unit ? ` ${board.line.unit}` : ""} in a cycle${order?.quantity ? "" : ", optional"}`},
      h("input", {name: "quantity", type: "number", min: board.line.unit ? .001 : 1, step: board.line.unit ? .001 : 1,
        required: Boolean(order?.quantity), defaultValue: String(order?.quantity ?? "")})),
    h(PriorityInput, {value: order?.priority ?? 0}), h(RecipeInput, {value: order?.recipe ?? ""})),
  board.line.share && h(Tick, {name: "whole", label: "All of it in one load", defaultChecked: order?.split === false}),
  h(RushInput));

// Returns only what differs from `order`, so that an amendment undoes nobody else's.
function changesTyped(form, order = {}) {
  // A browser may drop an input's seconds if they are 0, so the texts cannot be compared.
  const shown = shownTimes(order), valueOf = text => text ? Date.parse(`${text}Z`) : null, changes = {};
  const isTouched = key => key in form && valueOf(form[key]) !== valueOf(shown[key] && board.times.toInput(shown[key]));
  if (form.asap && order.deadline !== null) changes.deadline = "asap";
  else if (isTouched("deadline")) changes.deadline = timeTyped("Deadline", form.deadline);
  if (isTouched("release")) changes.release = form.release ? timeTyped("Release", form.release) : LONG_AGO;
  for (const key of ["quantity", "priority"]) if (form[key] && Number(form[key]) !== (order[key] ?? 0)) changes[key] = Number(form[key]);
  if (form.recipe && form.recipe !== order.recipe) changes.recipe = form.recipe;
  if ("quantity" in form && board.line.share && Boolean(form.whole) !== (order.split === false)) changes.split = !form.whole;
  return form.rush ? {...changes, rush: true} : changes;
}

function NewOrderDialog() {
  // Most orders of a line have the same fields.
  const namesKey = `fields:${board.line.name}`, entries = useMemo(() => (kept.get(namesKey) ?? []).map(name => [name, ""]), []);
  function changeOf(form) {
    const id = form.order.trim(), data = dataTyped(form, entries);
    return {
      request: "submit", body: {id: id || `quote-${randomId(8)}`, ...changesTyped(form)}, data: data.length ? entriesAsJson(data) : null,
      names: data.map(([name]) => name), obstacle: id ? null : "This is a quote, and reserves nothing. To submit it, go back and give it an id.",
    };
  }
  return h(ChangeDialog, {
    title: "New order", tryLabel: "Quote", confirmLabel: "Submit", doneLabel: "Submitted", changeOf,
    onDone: ({names}) => names.length && kept.set(namesKey, names),
  },
  h(Labelled, {label: "Id", hint: "not needed for a quote"}, h("input", {name: "order", autofocus: true})),
  h(OrderInputs), h(DataEditor, {entries}));
}

function AmendDialog({order}) {
  const line = board.line.name, old = order.editable && entriesAsJson(order.editable);
  // Data is replaced as a whole.
  async function check() {
    const present = (await ordersNamed(line, [order.id], {whole: 1})).get(order.id);
    if (present && JSON.stringify(present.editable) !== JSON.stringify(order.editable)) {
      throw new Error("Someone else has changed this order's data meanwhile. Close this, and amend it again.");
    }
  }
  function changeOf(form) {
    const changes = changesTyped(form, order), data = old && entriesAsJson(dataTyped(form, order.editable));
    if (!Object.keys(changes).length && data === old) throw new Error("You have not changed anything.");
    return {request: "amend", body: {id: order.id, ...changes}, summary: standsAt(order), ...data !== old && {data, check}};
  }
  return h(ChangeDialog, {title: `Amend ${order.id}`, confirmLabel: "Amend", doneLabel: "Amended", changeOf},
    h(OrderInputs, {order}),
    old ? h(DataEditor, {entries: order.editable}) : h("p", {class: "soft"}, "Its data is not a set of named fields, and stays as it is."));
}

const standsAt = order => order.promised && `Before this change, it was promised for ${board.times.due(order.promised)}.`;

function RushDialog({order}) {
  const changeOf = form => ({request: "amend", body: {id: order.id, ...changesTyped(form, order), rush: true}, summary: standsAt(order)});
  return h(ChangeDialog, {title: `Rush ${order.id}`, confirmLabel: "Rush it", doneLabel: "Rushed", changeOf},
    h("p", null, "To meet this deadline, it may make orders of a lower priority late. You will see which before anything changes."),
    h("div", {class: "columns"}, h(DeadlineInput, {order}), h(PriorityInput, {value: Math.max(order.priority, 1)})));
}

function CancelDialog({order}) {
  const request = "cancel", body = {id: order.id};
  const forced = {request, body: {...body, force: true}, warning: "It is fixed or running. Cancelling takes it off its machine at once: tell the operator."};
  const changeOf = () => ({
    request, body, ifRefused: error => error.code === "already_fixed" && forced,
    warning: order.parts > 1 ? "Any parts that are fixed or running will still be made." : undefined,
  });
  return h(ChangeDialog, {title: `Cancel ${order.id}?`, confirmLabel: "Cancel the order", doneLabel: "Cancelled", changeOf});
}

// The chosen order or booking, beside the view or over its foot, so that it is always in sight.

function WithDetails({chart, children}) {
  const id = route.get("order"), entry = chart?.entries.find(entry => entry.id === route.get("entry"));
  const isOpen = id !== null || Boolean(entry), opener = useRef();
  useLayoutEffect(() => { if (isOpen) opener.current = document.activeElement; }, [id, entry?.id]);
  function close() {
    const hadFocus = document.activeElement.closest("#details");
    route.set({order: null, part: null, entry: null});
    if (hadFocus) opener.current?.focus();
  }
  return h("div", {class: classes("with-details", isOpen && "open"), onKeyDown: event => event.key === "Escape" && isOpen && close()},
    h("div", {class: "stack"}, children),
    isOpen && h("aside", {id: "details", class: "card stack screen-only", "aria-label": "Details"},
      h("div", {class: "heading"}, h("h2", {tabindex: -1}, id ?? entryKind(entry)),
        h(Button, {"aria-label": "Close the details", onClick: close}, h(Icon, {name: "failed"}))),
      id !== null ? h(OrderDetails, {key: id, id, chart}) : h(EntryDetails, {entry})));
}

const focusDetails = () => document.querySelector("#details h2")?.focus({preventScroll: true});

function OrderDetails({id, chart}) {
  const {value} = useSnapshot(!board.report && boardPath("named", {id, whole: 1}));
  const known = value?.rows[0], order = known ?? (chart && orderFromBars(chart, id));
  if (!order) return h("p", {class: "soft"}, value ? "This order is not in the plan, and not among the latest that ended." : "Looking it up…");
  const {full, due, period, span} = board.times, isDone = order.standing === "done";
  const when = (time, spell) => time !== null && time !== undefined && spell(time);
  const part = order.parts > 1 && chart?.orders.get(id)?.find(bar => String(bar.part) === route.get("part"));
  const states = new Set(board.report ? [] : chart?.orders.get(id)?.map(bar => bar.row >= 0 && stateOf(bar, chart, now())));
  return h(Fragment, null,
    h("div", {class: "row"}, h(Badge, {word: order.standing}),
      ["running", "paused"].map(state => states.has(state) && h(Badge, {word: state})),
      order.lateBy > 0 && h("span", {class: "toned late"}, `${spanBetween(order.deadline, order.deadline + order.lateBy)} after its deadline`)),
    (order.reason || order.proved === false) && h(Reason, order),
    board.rights.plan && known && h(OrderActions, {order: known}),
    h(Facts, {rows: [
      ["Deadline", when(order.deadline, due)], ["Promised", when(order.promised, due)],
      ["First promised", when(order.first, due) !== when(order.promised, due) && when(order.first, due)], ["Earliest date", when(order.earliest, due)],
      ["Margin left", when(order.marginLeft, left => `${span(left)} of ${span(order.margin)}`)],
      ["Release", when(order.release, full)],
      ["Start", when(order.start, full)], ["End", when(order.end, full)],
      [order.machines.length > 1 ? "Machines" : "Machine", order.machines.join(", ")],
      ["Quantity", order.quantity && amountOf(order.quantity, chart?.unit) + (order.parts > 1 ? ` in ${order.parts} parts` : "")],
      ["Done so far", order.made > 0 && !isDone && counted(order.made, "part")],
      ["Recipe", order.recipe], ["Only on", order.only?.join(", ")], ["Split", order.split === false && "no: one load"],
      ["Priority", order.priority && String(order.priority)],
      ["This bar", part && part.start !== null && `${capital(partAndPieces(part))}, on ${chart.machines[part.row]}, ${period(part.start, part.end)}`],
    ]}),
    (part ? [part] : chart?.orders.get(id) ?? []).filter(bar => bar.load).slice(0, LOADS_SHOWN).map(bar => h(LoadDetails, {bar, chart})),
    order.fields?.length > 0 && h("section", null, h("h3", null, "Data"), h(Fields, {fields: order.fields, class: "listed"})));
}

const LOADS_SHOWN = 5;

const LoadDetails = ({bar: {load, row, start, end}, chart}) => h("section", {class: "load"},
  h("h3", null, joined(load.id || "A later load", chart.machines[row], fillOf(load.quantity, load.capacity, chart.unit))),
  h("p", null, board.times.period(start, end), load.waits && ". It waits for more until its start."),
  h("ul", null, load.parts.map(part => h("li", {key: part.id},
    h("a", {class: "link", href: "#", onClick(event) { event.preventDefault(); route.set({order: part.id, part: part.part}); }}, part.id),
    ` ${amountOf(part.pieces, chart.unit)}`))));

const EntryDetails = ({entry}) => h(Fragment, null,
  h(Facts, {rows: [
    ["Machine", entry.machine ?? "The whole line"], ["From", board.times.full(entry.from)], ["To", board.times.full(entry.to)],
    ["Note", entry.note], ["Id", entry.id],
  ]}),
  board.rights.plan && entry.to > now() && h(EntryActions, {entry}));

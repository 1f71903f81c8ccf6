// One dialog at a time. It belongs to the page, so it stays whatever becomes of the view behind it.

let shownDialog = null;

function openDialog(Content, props = {}) {
  shownDialog = h(Content, {...props, key: Math.random()});
  ignoreSecondTap();
  redraw();
}

function closeDialog() {
  document.querySelector("dialog")?.close();  // This gives the focus back.
  shownDialog = null;
  ignoreSecondTap();
  redraw();
}

function Dialog({title, class: look, children}) {
  const node = useRef();
  useLayoutEffect(() => node.current.showModal(), []);
  const onClose = () => node.current && closeDialog();
  return h("dialog", {ref: node, class: look, "aria-labelledby": "dialog-title", onClose},
    h("h2", {id: "dialog-title"}, title), children);
}

// The inputs keep their own values, and `onSubmit` gets them by name.
function Form({onSubmit, ...rest}) {
  return h("form", {...rest, autocomplete: "off", onSubmit: event => {
    event.preventDefault();
    onSubmit(Object.fromEntries(new FormData(event.target)), event.target);
  }});
}

const Labelled = ({label, hint, children}) => h("label", {class: "labelled"},
  h("span", null, label, hint && h("small", null, ` ${hint}`)), children);

const Tick = ({label, ...input}) => h("label", {class: "tick"}, h("input", {type: "checkbox", ...input}), h("span", null, label));

// The text is a time on the line's clock, whatever the browser's zone.
const TimeInput = ({time, ...input}) => h("input", {
  type: "datetime-local", min: "2000-01-01T00:00", max: "2100-12-31T23:59", step: board.times.inputStep / SECOND,
  defaultValue: time ? board.times.toInput(time) : "", ...input,
});

// Throws an Error for the person who typed it.
function timeTyped(label, text) {
  const instants = board.times.fromInput(text);
  if (instants.length === 1) return instants[0];
  throw new Error(`${label}: the change of the clocks ${instants.length ? "repeats" : "skips"} that time. Choose another.`);
}

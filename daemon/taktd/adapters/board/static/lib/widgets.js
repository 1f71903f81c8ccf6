// Small pieces that several views use.

// On a square of 24. Drawn, because each system has its own idea of such characters.
const ICONS = {
  running: "M7 4l13 8-13 8z",
  paused: "M6 4h4.5v16H6zM13.5 4H18v16h-4.5z",
  done: "M9.5 19L2.5 12l2.6-2.6 4.4 4.4L19 4.4 21.6 7z",
  failed: "M6.5 4L12 9.5 17.5 4 20 6.5 14.5 12l5.5 5.5-2.5 2.5-5.5-5.5L6.5 20 4 17.5 9.5 12 4 6.5z",
  down: "M9.5 3h5v9H20l-8 9-8-9h5.5z",
  up: "M9.5 21h5v-9H20l-8-9-8 9h5.5z",
  late: "M9.5 3h5l-.8 12h-3.4zM9.8 17h4.4v4.4H9.8z",
  "at-risk": "M12 3l8 9-8 9-8-9z",
  priority: "M12 2l3 6.8 7.4.7-5.6 4.9 1.7 7.3L12 17.9l-6.5 3.8 1.7-7.3L1.6 9.5 9 8.8z",
  fixed: "M5 10h14v11H5zM7.5 10V7.5a4.5 4.5 0 0 1 9 0V10H14V7.5a2 2 0 0 0-4 0V10z",
};

const Icon = ({name}) => h("svg", {class: "icon", viewBox: "0 0 24 24", "aria-hidden": true}, h("path", {d: ICONS[name]}));
const Badge = ({word}) => h("span", {class: `badge ${word.replace(" ", "-")}`}, capital(word));

// Rows of [label, content]. Those with no content are left out.
const Facts = ({rows}) => h("dl", {class: "facts"},
  rows.filter(([, content]) => content).map(([label, content]) => h("div", {key: label}, h("dt", null, label), h("dd", null, content))));

// An order's data.
const Fields = ({fields, class: look}) => fields?.length > 0 && h("dl", {class: classes("fields", look)},
  fields.map(([label, text]) => h("div", null, h("dt", null, label), h("dd", null, text))));

// `headings` are `th` or text, and `children` are rows. Where it would not fit, each row becomes a
// card, and each cell shows its `data-label`.
function Table({headings, children}) {
  const box = useRef();
  function fit() {
    const node = box.current;
    if (!node) return;
    // A page that got shorter for the trial would lose its place.
    node.style.minHeight = `${node.offsetHeight}px`;
    node.removeAttribute("data-cards");
    node.toggleAttribute("data-cards", node.scrollWidth > node.clientWidth + 1);
    node.style.minHeight = "";
  }
  useLayoutEffect(fit);
  useEffect(() => {
    // Its own height depends on the outcome, so the change waits for the next frame.
    const watcher = new ResizeObserver(() => requestAnimationFrame(fit));
    watcher.observe(box.current);
    return () => watcher.disconnect();
  }, []);
  return h("div", {ref: box, class: "rows"}, h("table", null,
    h("thead", null, h("tr", null, headings.map(heading => typeof heading === "string" ? h("th", null, heading) : heading))),
    h("tbody", null, children)));
}

// Unlike `disabled`, `isOff` lets a button keep the focus. A key that is held down presses it once.
const Button = ({isOff, onClick, ...rest}) => h("button", {
  type: "button", ...rest, "aria-disabled": isOff ? "true" : null,
  onClick: event => isOff ? event.preventDefault() : onClick?.(event),
  onKeyDown: event => event.repeat && event.key === "Enter" && event.preventDefault(),
});

const Problem = ({children}) => children && h("p", {class: "note bad", role: "alert"}, children);

// One sentence, and the detail behind it.
function Reason({reason, fits, proved}) {
  const details = [
    reason?.detail,
    fits > 0 && `${amountOf(fits)} could be on time.`,
    proved === false && "The date holds, but an earlier one may exist: the search ran out of its budget.",
  ].filter(Boolean);
  return h("div", {class: "reason"}, reason && h("p", null, reason.message),
    details.length > 0 && h("details", null, h("summary", null, "Detail"), details.map(text => h("p", null, text))));
}

// A sheet of paper must say what it shows, and from when.
const PrintHeading = ({of}) => h("h1", {class: "print-only"}, joined(board.line.name, ...of, `${board.times.full(now())} ${board.times.zoneName(now())}`));

// For as long as a double tap takes, the page takes no other. Call it when something new comes under the finger.
function ignoreSecondTap() {
  document.body.classList.add("settling");
  clearTimeout(ignoreSecondTap.timer);
  ignoreSecondTap.timer = setTimeout(() => document.body.classList.remove("settling"), 500);
}

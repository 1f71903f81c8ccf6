// Paints one bar, stop or booking. No state is told by its colour alone.

const COLOURS = ["card", "ink", "soft", "rule", "accent", "on-accent", "planned", "edge", "late", "late-wash", "risk",
  "risk-wash", "paused", "paused-wash", "done", "bad", "closed", "freeze", "booked", "booked-wash"];
const MARKS = Object.fromEntries(Object.entries(ICONS).map(([name, path]) => [name, new Path2D(path)]));

function readTheme() {
  const style = getComputedStyle(document.documentElement);
  const theme = Object.fromEntries(COLOURS.map(name => [name, style.getPropertyValue(`--${name}`)]));
  const hatch = (colour, alpha, path) => {
    const tile = Object.assign(document.createElement("canvas"), {width: 9, height: 9}), pen = tile.getContext("2d");
    Object.assign(pen, {strokeStyle: colour, globalAlpha: alpha, lineWidth: 1.4});
    pen.stroke(new Path2D(path));
    return pen.createPattern(tile, "repeat");
  };
  const slant = "M-1 10L10 -1M-1 1L1 -1M8 10L10 8";
  const hatches = {late: hatch(theme.late, .25, slant), down: hatch(theme.bad, .45, `${slant}M-1 -1L10 10`), paused: hatch(theme.paused, .4, "M4.5 0V9")};
  return {...theme, hatches, rem: parseFloat(style.fontSize)};
}

const fontOf = (theme, size) => `600 ${size * theme.rem}px system-ui, sans-serif`;

// Returns [fill, edge, text]. Only running work is solid.
function coloursOf(theme, bar, state) {
  const [wash, edge] = bar.late ? [theme["late-wash"], theme.late]
    : bar.standing === "at risk" ? [theme["risk-wash"], theme.risk] : [theme.planned, theme.edge];
  if (state === "done") return [theme.done, bar.late ? edge : theme.rule, theme.soft];
  if (state === "paused") return [theme["paused-wash"], theme.paused, theme.ink];
  if (state === "running") return [theme.accent, edge === theme.edge ? theme.accent : edge, theme["on-accent"]];
  return [wash, edge, theme.ink];
}

// `breaks` are the [left, right] of the times in which its machine is closed.
function drawBar(pen, theme, bar, state, x, y, width, height, breaks = []) {
  const [fill, edge, ink] = coloursOf(theme, bar, state);
  if (width < 5) {
    pen.fillStyle = state === "done" && !bar.late ? theme.soft : edge;
    const inset = bar.late ? 0 : height / 5;
    return pen.fillRect(x, y + inset, Math.max(width, 1), height - inset);
  }
  const shape = new Path2D();
  shape.roundRect(x + 1, y, width - 2, height, 4);
  const hatch = state === "paused" ? theme.hatches.paused : bar.late && state !== "running" && theme.hatches.late;
  for (pen.fillStyle of [fill, hatch].filter(Boolean)) pen.fill(shape);
  // Or a cycle that waits overnight would look like a night's work. Running work stays dark, for its white text.
  pen.globalAlpha = state === "running" ? .35 : 1;
  for (const [from, to] of breaks) {
    const left = Math.max(from, x + 1), right = Math.min(to, x + width - 1);
    if (left < right) for (pen.fillStyle of [theme.card, theme.closed]) pen.fillRect(left, y, right - left, height);
  }
  pen.globalAlpha = 1;
  Object.assign(pen, {strokeStyle: edge, lineWidth: state && state !== "done" ? 2.2 : 1.2, fillStyle: ink});
  pen.stroke(shape);

  const size = Math.min(.8 * theme.rem, height - 2), right = Math.min(x + width, pen.room) - 4;
  const marks = [state, bar.late ? "late" : bar.standing === "at risk" && state !== "done" && "at-risk", bar.priority > 0 && "priority"].filter(Boolean);
  let left = Math.max(x, 0) + 5;
  // The id matters more than a second mark.
  const isCrowded = marks.length > 1 && left + marks.length * (size + 2) + pen.measureText(bar.id).width > right;
  for (const mark of isCrowded ? marks.slice(0, 1) : marks) {
    if (left + size > right) return;
    pen.save();
    pen.transform(size / 24, 0, 0, size / 24, left, y + (height - size) / 2);
    pen.fill(MARKS[mark]);
    pen.restore();
    left += size + 2;
  }
  if (bar.id === undefined) return;
  if (bar.load) return drawLoad(pen, theme, bar, x, y, width, height, left, right);
  const caption = height > 2.2 * theme.rem && partLabel(bar), lift = caption ? .52 * theme.rem : 0;
  // Ids differ at their ends, so a narrow bar keeps the end.
  pen.fillText(fitted(pen, bar.id, right - left, {keepEnd: true}), left, y + height / 2 + 1 - lift);
  const ways = caption ? [caption.replace(" of ", "/"), caption.replace(" of ", "/").replace("part ", "")] : [];
  pen.fillText(ways.find(text => pen.measureText(text).width <= right - left) ?? "", left, y + height / 2 + 1 + lift);
}

// Its recipe, and how full it is: in figures, and as a strip along its foot.
function drawLoad(pen, theme, {load, recipe, unit}, x, y, width, height, left, right) {
  const share = load.quantity / load.capacity, percent = `${Math.round(100 * share)}%`, middle = y + height / 2;
  pen.fillRect(x + 3, y + height - 4.5, (width - 6) * Math.min(share, 1), 2);
  const name = recipe ?? counted(load.parts.length, "order");
  if (height <= 2.2 * theme.rem) return pen.fillText(fitted(pen, `${name} ${percent}`, right - left), left, middle);
  pen.fillText(fitted(pen, name, right - left), left, middle - .52 * theme.rem);
  const ways = [joined(fillOf(load.quantity, load.capacity, unit), load.waits && "waits"), percent];
  pen.fillText(ways.find(text => pen.measureText(text).width <= right - left) ?? "", left, middle + .52 * theme.rem);
}

function fitted(pen, text, room, {keepEnd = false} = {}) {
  if (room < 12) return "";
  const whole = pen.measureText(text).width;
  if (whole <= room) return text;
  const letters = [...text];
  for (let count = Math.floor(letters.length * room / whole); count >= 2; count--) {
    const shown = keepEnd ? `…${letters.slice(-count).join("")}` : `${letters.slice(0, count).join("")}…`;
    if (pen.measureText(shown).width <= room) return shown;
  }
  return "";
}

// Booked time is a dashed box: filled where it is closed, and empty where it is overtime.
function drawEntry(pen, theme, entry, x, y, width, height) {
  pen.save();
  Object.assign(pen, {fillStyle: theme["booked-wash"], strokeStyle: theme.booked, lineWidth: 1.2});
  if (entry.kind === "closed") pen.fillRect(x, y, Math.max(width, 1), height);
  pen.setLineDash([4, 3]);
  pen.strokeRect(x + .5, y + .5, Math.max(width - 1, 1), height - 1);
  pen.restore();
}

// Work covers overtime, and waits through a closure of the whole line. Their notes go into the strip above the bars.
function drawEntryNote(pen, theme, entry, x, y, width, height) {
  const isClear = entry.kind === "closed" && entry.machine, left = Math.max(x, 0) + 6;
  Object.assign(pen, {fillStyle: theme.booked, font: fontOf(theme, isClear ? .85 : .62)});
  const text = fitted(pen, entry.note ?? entryKind(entry), Math.min(x + width, pen.room) - left - 4);
  pen.fillText(text, left, y + (isClear ? height / 2 + 1 : .36 * theme.rem));
}

function Legend({theme, freeze}) {
  const bar = (state, look = {}) => pen => drawBar(pen, theme, look, state, 0, 1, 24, 14);
  const band = fill => pen => Object.assign(pen, {fillStyle: fill}).fillRect(0, 0, 24, 16);
  const isLive = !board.report;
  const keys = [
    ["Running", bar("running"), isLive], ["Paused", bar("paused"), isLive], ["Fixed", bar("fixed"), isLive],
    ["On time", bar(null), true], ["At risk", bar(null, {standing: "at risk"}), board.line.hasMargin],
    ["Late", bar(null, {late: true}), true], ["Priority", bar(null, {priority: 1}), true], ["Done", bar("done"), isLive],
    ["Down", band(theme.hatches.down), true], ["Closed", band(theme.closed), true],
    ["Freeze", band(theme.freeze), isLive && freeze > 0], ["Booked", pen => drawEntry(pen, theme, {kind: "closed"}, 0, 0, 24, 16), true],
  ];
  const painter = paint => canvas => canvas && paint(sizedPen(canvas, 24, 16));
  return useMemo(() => h("ul", {id: "legend", "aria-label": "Legend"}, keys.filter(key => key[2]).map(([label, paint]) =>
    h("li", {key: label}, h("canvas", {ref: painter(paint)}), label))), [theme]);
}

function sizedPen(canvas, width, height) {
  Object.assign(canvas, {width: width * devicePixelRatio, height: height * devicePixelRatio});
  canvas.style.height = `${height}px`;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return Object.assign(pen, {textBaseline: "middle", room: width});
}

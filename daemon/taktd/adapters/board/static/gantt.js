// The chart: draws only what is in view, and merges bars that are too thin to tell apart.

const COLOURS = ["card", "ink", "soft", "rule", "fixed", "on-fixed", "promised", "edge", "late",
  "late-edge", "done", "bad", "closed", "freeze", "booked", "booked-edge"];

function readTheme() {
  const style = getComputedStyle(document.documentElement);
  const theme = Object.fromEntries(COLOURS.map(name => [name, style.getPropertyValue(`--${name}`)]));
  const hatch = (colour, crossed) => {
    const tile = new OffscreenCanvas(9, 9), pen = tile.getContext("2d");
    Object.assign(pen, {strokeStyle: colour, globalAlpha: .45, lineWidth: 1.4});
    pen.stroke(new Path2D("M-1 10L10 -1M-1 1L1 -1M8 10L10 8" + (crossed ? "M-1 -1L10 10" : "")));
    return pen.createPattern(tile, "repeat");
  };
  return {...theme, rem: parseFloat(style.fontSize), lateHatch: hatch(theme["late-edge"]), downHatch: hatch(theme.bad, true)};
}

// Fixed work is solid, promised work is outlined, late work is hatched; each also has a mark.
function drawBar(pen, theme, task, x, y, width, height, label, caption) {
  const done = task.faded;
  const fill = done ? theme.done : task.fixed ? theme.fixed : task.late ? theme.late : theme.promised;
  const edge = task.late ? theme["late-edge"] : done ? theme.rule : task.fixed ? theme.fixed : theme.edge;
  if (width < 5) {
    pen.fillStyle = done && !task.late ? theme.soft : edge;
    const inset = task.late ? 0 : height / 5;
    return pen.fillRect(x, y + inset, Math.max(width, 1), height - inset);
  }
  const shape = new Path2D();
  shape.roundRect(x + 1, y, width - 2, height, 4);
  pen.fillStyle = fill;
  pen.fill(shape);
  if (task.late) {
    pen.fillStyle = theme.lateHatch;
    pen.fill(shape);
  }
  Object.assign(pen, {strokeStyle: edge, lineWidth: task.late ? 2 : 1.2});
  pen.stroke(shape);
  if (label === undefined || width < 2.2 * theme.rem) return;
  const left = Math.max(x, 0) + 6, room = x + width - left - 4;
  const marks = (done ? "✓ " : task.fixed ? "■ " : "") + (task.late ? "! " : "") + (task.priority > 0 ? "▲ " : "");
  // Ids differ at their ends, so a narrow bar keeps the end.
  let shown = label.slice(-60);
  while (shown && pen.measureText(marks + (shown === label ? "" : "…") + shown).width > room) shown = shown.slice(1);
  if (shown.length < Math.min(2, label.length)) return;
  pen.fillStyle = done ? theme.soft : task.fixed ? theme["on-fixed"] : theme.ink;
  const lift = caption && height > 2.2 * theme.rem ? .52 * theme.rem : 0;
  pen.fillText(marks + (shown === label ? "" : "…") + shown, left, y + height / 2 + 1 - lift);
  if (lift) pen.fillText(shorten(pen, caption, room), left, y + height / 2 + 1 + lift);
}

// Amendments can use up numbers, so a part's number may be above the count.
const partLabel = ({part, parts}, of) => parts > 1 && `part ${part}${part <= parts ? of + parts : ""}`;

function shorten(pen, text, room) {
  let shown = text.slice(0, 120);
  while (shown && pen.measureText(shown === text ? shown : `${shown}…`).width > room) shown = shown.slice(0, -1);
  return shown === text || !shown ? shown : `${shown}…`;
}

// Booked time is a dashed box: filled where it is closed, and empty where it is overtime.
function drawEntry(pen, theme, entry, x, y, width, height, label) {
  pen.save();
  Object.assign(pen, {fillStyle: theme.booked, strokeStyle: theme["booked-edge"], lineWidth: 1.2});
  if (entry.kind === "closed") pen.fillRect(x, y, Math.max(width, 1), height);
  pen.setLineDash([4, 3]);
  pen.strokeRect(x + .5, y + .5, Math.max(width - 1, 1), height - 1);
  if (label) {
    const left = Math.max(x, 0) + 6, isClosed = entry.kind === "closed";
    // Work covers overtime, so its note goes into the strip above the bars.
    Object.assign(pen, {fillStyle: theme["booked-edge"], font: `600 ${(isClosed ? .85 : .62) * theme.rem}px system-ui, sans-serif`});
    pen.fillText(shorten(pen, label, x + width - left - 4), left, y + (isClosed ? height / 2 + 1 : .36 * theme.rem));
  }
  pen.restore();
}

class Gantt {
  constructor(canvas, onChoose, onMove) {
    Object.assign(this, {canvas, onChoose, onMove, chart: null, now: null, chosen: [], following: false});
    Object.assign(this, {from: 0, span: 1, drawn: 0, theme: readTheme()});
    const restyle = () => { this.theme = readTheme(); this.draw(); };
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", restyle);
    addEventListener("resize", restyle);
    this.listen();
  }

  get top() { return 2.2 * this.theme.rem; }
  get rowHeight() {
    const rows = this.chart.machines.length;
    return Math.round(this.theme.rem * (rows <= 4 ? 4.2 : rows <= 10 ? 2.8 : 2.1));
  }
  get extent() {
    const rows = this.chart.rows.filter(row => row.length);
    if (!rows.length) return null;
    return [Math.min(...rows.map(row => row[0].start)), Math.max(...rows.map(row => row.at(-1).end))];
  }

  frame(from, span, following = false) {
    Object.assign(this, {from, span: Math.min(Math.max(span, this.chart.duration / 2, 1), 4e12), following});
    this.onMove();
    this.draw();
  }
  follow() {
    const bars = Math.max(4, this.canvas.clientWidth / (6.5 * this.theme.rem));
    this.frame(0, this.chart.duration * bars, true);
  }
  showAll() {
    if (!this.extent) return this.frame(this.now ?? 0, this.chart.duration * 10);
    const [from, to] = this.extent;
    this.frame(from - (to - from) * .02, (to - from) * 1.04);
  }
  reveal(task) {
    const span = Math.min(this.span, this.chart.duration * 16);
    this.frame(task.start - span * .4, span);
  }
  zoom(factor, at = .5) {
    this.frame(this.from + this.span * at * (1 - factor), this.span * factor, this.following);
  }
  pan(share) { this.frame(this.from + this.span * share, this.span); }

  listen() {
    const canvas = this.canvas;
    let grip = null;
    canvas.addEventListener("pointerdown", event => {
      grip = {x: event.clientX, moved: false};
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", event => {
      if (!grip || !this.chart || (!grip.moved && Math.abs(event.clientX - grip.x) < 5)) return;
      this.pan((grip.x - event.clientX) / canvas.clientWidth);
      grip = {x: event.clientX, moved: true};
    });
    canvas.addEventListener("pointerup", event => {
      if (grip && !grip.moved && this.chart) this.onChoose(this.taskAt(event.offsetX, event.offsetY));
      grip = null;
    });
    canvas.addEventListener("pointercancel", () => { grip = null; });
    canvas.addEventListener("wheel", event => {
      // On a tall chart the wheel must still scroll the page.
      const tall = canvas.clientHeight > innerHeight * .7 && !event.ctrlKey && !event.deltaX;
      if (!this.chart || tall) return;
      event.preventDefault();
      if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) this.pan(event.deltaX / canvas.clientWidth);
      else this.zoom(Math.exp(event.deltaY / 400), event.offsetX / canvas.clientWidth);
    }, {passive: false});
    canvas.addEventListener("keydown", event => {
      const keys = {ArrowLeft: () => this.pan(-.15), ArrowRight: () => this.pan(.15), "+": () => this.zoom(.6), "-": () => this.zoom(1 / .6)};
      if (this.chart) keys[event.key]?.();
    });
  }

  taskAt(x, y) {
    const index = Math.floor((y - this.top) / this.rowHeight), row = this.chart.rows[index] ?? [];
    const perPixel = this.span / this.canvas.clientWidth, time = this.from + x * perPixel;
    const task = row[firstEndingAfter(row, time - perPixel)];
    if (task && task.start <= time + 2 * perPixel) return task;
    return this.chart.entries.findLast(entry => (entry.row ?? index) === index && entry.from <= time && time < entry.to);
  }

  draw() {
    const {canvas, chart, theme} = this, width = canvas.clientWidth;
    if (!chart || !width) return;
    if (this.following) this.from = this.now - this.span * .22;
    const height = this.top + this.rowHeight * chart.machines.length + 1, ratio = devicePixelRatio;
    canvas.parentElement.style.setProperty("--row", `${this.rowHeight}px`);
    canvas.style.height = `${height}px`;
    Object.assign(canvas, {width: width * ratio, height: height * ratio});
    const pen = canvas.getContext("2d");
    pen.scale(ratio, ratio);
    pen.textBaseline = "middle";
    const x = time => Math.min(Math.max((time - this.from) / this.span * width, -50), width + 50);
    const band = (fill, from, to, y = this.top, tall = height) => {
      pen.fillStyle = fill;
      pen.fillRect(x(from), y, x(to) - x(from), tall);
    };

    for (const [from, to] of chart.closed) if (x(to) > 0 && x(from) < width) band(theme.closed, from, to);
    for (const [row, from, to] of chart.off) {
      if (x(to) > 0 && x(from) < width) band(theme.closed, from, to, this.top + row * this.rowHeight, this.rowHeight);
    }
    if (this.now !== null) band(theme.freeze, this.now, this.now + chart.freeze);
    this.drawGrid(pen, x, width, height);
    for (const [row, from, to] of chart.outages) {
      band(theme.downHatch, from, to || Infinity, this.top + row * this.rowHeight + 1, this.rowHeight - 1);
    }
    for (const entry of chart.entries) {
      const y = this.top + (entry.row ?? 0) * this.rowHeight + 1, rows = entry.row === null ? chart.machines.length : 1;
      if (x(entry.to) > 0 && x(entry.from) < width) {
        drawEntry(pen, theme, entry, x(entry.from), y, x(entry.to) - x(entry.from), rows * this.rowHeight - 1, entry.note ?? entry.id);
      }
    }
    this.drawBars(pen, x);
    this.drawChosen(pen, x);
    if (this.now !== null) {
      pen.fillStyle = theme.bad;
      pen.fillRect(x(this.now) - 1, this.top - 6, 2, height);
      pen.fill(new Path2D(`M${x(this.now) - 6} ${this.top - 9}h12l-6 8z`));
    }
  }

  drawGrid(pen, x, width, height) {
    const {theme, chart} = this;
    pen.font = `${.85 * theme.rem}px system-ui, sans-serif`;
    for (const tick of chart.times.ticks(this.from, this.from + this.span, this.span * 6.5 * theme.rem / width)) {
      if (x(tick.time) < 0) continue;
      pen.fillStyle = theme.rule;
      pen.fillRect(Math.round(x(tick.time)), .3 * theme.rem, 1, height);
      pen.fillStyle = theme.soft;
      pen.fillText(tick.label, x(tick.time) + 5, .9 * theme.rem);
    }
    pen.fillStyle = theme.rule;
    for (let row = 0; row <= chart.machines.length; row++) pen.fillRect(0, this.top + row * this.rowHeight, width, 1);
  }

  drawBars(pen, x) {
    const {theme, rowHeight} = this, to = this.from + this.span;
    pen.font = `600 ${.85 * theme.rem}px system-ui, sans-serif`;
    this.drawn = 0;
    this.chart.rows.forEach((row, index) => {
      const y = this.top + (index + .16) * rowHeight, covered = [-Infinity, -Infinity];
      for (let at = firstEndingAfter(row, this.from); at < row.length && row[at].start < to; at++) {
        const task = row[at], left = x(task.start), width = x(task.end) - left;
        if (left + width <= covered[+task.late]) continue;
        covered[+task.late] = left + Math.max(width, 1);
        drawBar(pen, theme, task, left, y, width, rowHeight * .68, task.id, partLabel(task, "/"));
        this.drawn++;
      }
    });
  }

  // Each part of the chosen order gets a frame, and the last a bracket from release to deadline.
  drawChosen(pen, x) {
    const {rowHeight} = this, placed = this.chosen.filter(part => part.start !== null && part.row >= 0);
    if (!placed.length) return;
    Object.assign(pen, {strokeStyle: this.theme.ink, lineWidth: 2.5});
    for (const {row, start, end} of placed) {
      if (end > this.from && start < this.from + this.span) {
        pen.strokeRect(x(start), this.top + (row + .13) * rowHeight, Math.max(2, x(end) - x(start)), rowHeight * .74);
      }
    }
    const task = placed.reduce((last, part) => part.end > last.end ? part : last), y = this.top + task.row * rowHeight;
    pen.lineWidth = 1.5;
    pen.stroke(new Path2D(`M${x(task.release)} ${y + rowHeight - 9}v6H${x(task.deadline)}v-6`));
  }
}

function firstEndingAfter(row, time) {
  let low = 0, high = row.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (row[middle].end <= time) low = middle + 1; else high = middle;
  }
  return low;
}
